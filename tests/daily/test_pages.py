"""The pages of tables, and of answers without a witness."""

from pathlib import Path

import pytest

from tests.report.browser import seen_in_browser

MARKUP = "<img src=x onerror=document.body.remove()>"
PROBE = """
  const all = (selector) => [...document.querySelectorAll(selector)];
  seen.title = document.querySelector("h1").textContent;
  seen.links = all(".answers a").map((a) => document.querySelector(`${a.hash} h2`).textContent);
  seen.marked = [all(".violated").length, all(".unanswered").length];
  all("article:has(.step)").at(-1).querySelector(".step").click();
  seen.chosen = all("article").map((article) => article.querySelectorAll(".line.chosen").length > 0);
  seen.pictures = all("img").every((image) => image.naturalWidth > 0);
  seen.overflow = document.documentElement.scrollWidth > innerWidth
"""


def test_a_table_is_one_page_with_each_explanation_under_its_name(commit, folder):
    commit(f"""--property 1,3,5 --property '"{MARKUP}": P<=0.1 [ F decision=ABORT ]' --html page.html""")
    assert seen_in_browser(Path("page.html").read_text("utf-8"), PROBE, folder) == {
        "title": "4 properties: 2 violated, 1 without an answer, 1 holds",
        "links": ["atomic", "rarely_aborts", "typo", MARKUP],
        "marked": [2, 1],
        "chosen": [False, False, False, True],
        "pictures": True,
        "overflow": False,
    }


def test_a_sweep_explains_as_many_witnesses_as_it_has_room_for(coin, monkeypatch):
    monkeypatch.setattr("witness.tables.page._MOST_EXPLANATIONS", 1)
    coin("""--const p=0.5,N=1:3 --property '"rare": P<=0.2 [ F "won" ]' --html page.html""")
    page = Path("page.html").read_text("utf-8")
    assert (page.count("<article"), "<h2>rare at N=1</h2>" in page, "not explained" in page) == (
        1,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("chosen", "title"),
    [
        ("rarely_aborts", "P&lt;=0.5 [ F decision=ABORT ] holds"),
        ("atomic --no-witness", "] is violated"),
        ("messages", "] is 2.32"),
    ],
)
def test_an_answer_without_a_witness_replaces_an_earlier_page(commit, chosen, title):
    Path("page.html").write_text("an earlier run")
    commit(f"--property {chosen} --html page.html")
    assert f"{title}</h1>" in Path("page.html").read_text("utf-8")
