import html
import json
import os
import re
import shutil
import subprocess

import pytest
from matplotlib.figure import Figure

from treepart.errors import printable
from treepart.survey.reports.page import page_text
from treepart.survey.reports.plots import paint_shape, paint_widths

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = "gpu quic background-networking component-update sync".split()  # noqa: SIM905

# Acts as a reader would, and leaves what the page then shows in its title.
PROBE = """<script>addEventListener("load", () => {
  const column = (index) => [...document.querySelectorAll("tbody tr")].map(r => r.cells[index]?.textContent);
  const click = (name) => [...document.querySelectorAll("button")].find(b => b.textContent == name).click();
  const seen = {names: column(0), text: document.body.innerText};
  click("states"); seen.ascending = column(2);
  click("states"); seen.descending = column(2);
  click("dtpw"); seen.widths = column(6);
  seen.sorted = [...document.querySelectorAll("[aria-sort]")].map(heading => heading.textContent);
  seen.pictures = [...document.images].map(image => image.naturalWidth > 0);
  seen.overflow = document.documentElement.scrollWidth > innerWidth;
  document.title = JSON.stringify(seen);
});</script>"""


@pytest.fixture(scope="module")
def page(survey):
    return page_text(survey)


def test_the_page_refers_to_nothing_outside_it(page):
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert addresses and all(address.startswith(("data:", "#model-")) for address in addresses)
    assert "url(" not in page and "@import" not in page


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_in_a_browser_names_stay_text_and_columns_sort(page, odd_name, tmp_path):
    (tmp_path / "report.html").write_text(page.replace("</body>", PROBE + "</body>"), "utf-8")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1200,900", "--dump-dom"]
    run = subprocess.run(
        [CHROMIUM, *flags, (tmp_path / "report.html").as_uri()], capture_output=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", run.stdout.decode())[1]))
    assert seen["names"][2] == printable(odd_name)
    assert f"unknown label {printable(odd_name)}" in seen["text"]
    assert f'goal “"{printable(odd_name)}"”' in seen["text"]
    assert seen["ascending"] == ["4", "4", "9", "100", "12,345,678", None]
    assert seen["descending"] == ["12,345,678", "100", "9", "4", "4", None]
    assert seen["widths"] == ["1", "1", "1", "100", "123,456–1,234,567", None]
    assert (seen["sorted"], seen["pictures"], seen["overflow"]) == (["dtpw"], [True] * 4, False)


def test_each_graph_is_plotted_at_its_bounds(survey):
    paint_widths(figure := Figure(), survey)
    whole_dtpw = [line.get_xydata().tolist() for line in figure.axes[0].lines]
    assert [[2, 100]] in whole_dtpw
    assert [[123456, 1234567], [1234567, 1234567], [1234567, 123456]] in whole_dtpw
    assert [len(axes.lines) // 2 for axes in figure.axes] == [3, 3, 2, 2]


def test_the_shape_plot_shows_widths_and_counts(survey):
    paint_shape(figure := Figure(), survey[1])
    profile, blocks, _ = figure.axes
    assert [steps.get_data().values.tolist() for steps in profile.patches] == [[100], [1, 1, 1, 1]]
    assert [bar.get_height() for bar in blocks.patches] == [1, 4]


def test_notebooks_get_escaped_tables(survey, odd_name):
    for shown in survey._repr_html_(), survey[1]._repr_html_(), survey[3]._repr_html_():
        assert "<table>" in shown and html.escape(printable(odd_name)) in shown and "<img src=x" not in shown
