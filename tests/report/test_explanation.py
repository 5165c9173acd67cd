"""The page of a witness, and the pictures of witnesses for other objectives."""

import dataclasses
import re

import numpy as np
import pytest

import treepart
import witness
from tests.report.browser import seen_in_browser
from treepart.errors import printable
from treepart.report import graphviz

MARKUP = '</code></script><img src=x onerror="document.body.remove()"> &lt; {css}'
PROGRAM = f"""mdp // {MARKUP}
module left
  x : [0..3];
  [go]   x<1 -> 0.75 : (x'=1)
              + 0.25 : (x'=3);
  []     x=1 & y>0 -> (x'=2);
  [idle] x=3 -> true;
endmodule
module right = left [x=y, y=x] endmodule
"""
PROBE = """
  const lines = (look) => [...document.querySelectorAll(`.line.${look} > span`)].map((n) => +n.textContent);
  const tags = () => [...document.querySelectorAll("small.chosen")].map((tag) => tag.textContent);
  const steps = document.querySelectorAll(".step");
  Object.assign(seen, {text: document.body.innerText, kept: lines("kept"), dropped: lines("dropped")});
  steps[0].click();
  seen.first = [lines("chosen"), tags()];
  steps[0].dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowDown"}));
  seen.second = [lines("chosen"), tags()];
  seen.chosenSteps = document.querySelectorAll(".step.chosen").length;
  document.querySelector(".only-kept")?.click();
  seen.shown = [...document.querySelectorAll(".line")].filter((line) => line.offsetHeight).length;
  seen.pictures = [...document.images].map((image) => image.naturalWidth > 0);
  seen.overflow = document.documentElement.scrollWidth > innerWidth
"""


def page_of(found, folder):
    found.html(folder / "page.html")
    page = (folder / "page.html").read_text("utf-8")
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "url(" not in page and "@import" not in page
    return page


@pytest.mark.parametrize("minimize", ["commands", "states"])
def test_choosing_a_step_marks_its_commands(tmp_path, minimize):
    (tmp_path / "m.nm").write_text(PROGRAM)
    found = witness.find(tmp_path / "m.nm", property="P<=0.5 [ F y=2 ]", minimize=minimize)
    seen = seen_in_browser(page_of(found, tmp_path), PROBE, tmp_path)
    assert MARKUP in seen["text"] and "P<=0.5 [ F y=2 ] is violated" in seen["text"]
    assert (seen["kept"], seen["dropped"]) == ([4, 5, 6], [7])
    assert (seen["first"], seen["second"]) == ([[4, 5], ["left:1", "right:1"]], [[6], ["right:2"]])
    assert (seen["chosenSteps"], seen["shown"], seen["pictures"], seen["overflow"]) == (1, 5, [True], False)


def test_an_explicit_model_has_a_page_without_graphviz_and_its_names_stay_text(
    tmp_path, odd_name, monkeypatch
):
    monkeypatch.setattr(graphviz, "is_installed", lambda: False)
    chain = treepart.load(np.array([[0, 1, 0], [0, 0.5, 0.5], [0, 0, 1]]), labels={MARKUP: [2]})
    odd = {"actions": [MARKUP, odd_name, ""], "variables": {odd_name: np.arange(3)}, "source": "<b>m&amp;"}
    found = witness.find(dataclasses.replace(chain, **odd), MARKUP, 0.9)
    seen = seen_in_browser(page_of(found, tmp_path), PROBE, tmp_path)
    for shown in (f"[{MARKUP}]", f"{printable(odd_name)}=2", "<b>m&amp;", "3 of the model's 3 states"):
        assert shown in seen["text"]
    assert (seen["chosenSteps"], seen["shown"], seen["pictures"], seen["overflow"]) == (1, 0, [True], False)


def drawn(folder, model, question, **options):
    witness.find(model, property=question, threshold="100%", **options).draw(folder / "w.dot")
    return (folder / "w.dot").read_text("utf-8")


def test_a_picture_of_a_reward_shows_rewards_and_the_goals_that_are_not_kept(tmp_path):
    chain = treepart.load(np.array([[0.75, 0.25, 0], [0, 1, 0], [0, 1, 0]]))
    picture = drawn(tmp_path, chain, "T=? [ F state=1 ]")
    assert "R=4" in picture and "P=" not in picture
    assert re.search(r"^  1 \[.*filled", picture, re.M)
    assert "R=∞" in drawn(tmp_path, chain, "T=? [ F state=2 ]")


def test_a_picture_under_a_bound_shows_every_action_that_a_state_takes_at_some_time(tmp_path):
    lines = ["0 0 0 0.5 wait", "0 0 1 0.5 wait", "0 1 1 0.6 jump", "0 1 2 0.4 jump", "0 2 2 1 quit"]
    (tmp_path / "m.tra").write_text("\n".join(["3 3 5", *lines]))
    picture = drawn(tmp_path, tmp_path / "m.tra", "Pmax=? [ F<=2 state=1 ]")
    assert "[wait]" in picture and "[jump]" in picture and "[quit]" not in picture


def test_a_picture_leaves_out_the_actions_that_are_not_kept(tmp_path):
    lines = ["0 1 0.6 a", "0 2 0.4 a", "1 3 1 b", "2 3 1 c", "3 3 1"]
    (tmp_path / "m.tra").write_text("\n".join(["4 5", *lines]))
    witness.find(tmp_path / "m.tra", "state=3", 0.5, minimize="actions").draw(tmp_path / "w.dot")
    picture = (tmp_path / "w.dot").read_text("utf-8")
    assert "[b]" in picture and "[c]" not in picture and not re.search(r"^  4 ", picture, re.M)
