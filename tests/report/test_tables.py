import csv
import dataclasses
import shutil
import statistics
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from treepart.errors import printable
from treepart.survey.reports.columns import median
from treepart.survey.reports.csv_table import csv_text
from treepart.survey.reports.latex_table import latex_text
from treepart.survey.reports.terminal_table import terminal_text


def test_the_terminal_table_fits_80_columns_with_no_number_cut(survey, odd_name):
    text = terminal_text(survey)
    rows = [line.split() for line in text.splitlines()]
    assert ["line-9", "9", "1", "1", "1", "1"] in rows or ["9", "1", "1", "1", "1"] in rows
    assert ["12345678", "123456", *["123456-1234567"] * 3, "heuristic"] in rows
    assert printable(odd_name) in text and "100*" in text and "broken.tra:2" in text


@given(
    st.text(min_size=1, max_size=200), st.sampled_from([slice(0, 1), slice(0, 2), slice(0, 4), slice(3, 4)])
)
def test_no_name_widens_or_steers_the_terminal(survey, name, part):
    models = tuple(dataclasses.replace(model, name=name) for model in survey.models[part])
    lines = terminal_text(dataclasses.replace(survey, models=models)).split("\n")
    assert all(line.isprintable() and cell_len(line) <= 80 for line in lines)


def test_csv_has_a_row_for_each_graph_and_no_formula(survey, odd_name):
    line, relevant, ring, _, huge, broken = csv.DictReader(csv_text(survey).splitlines())
    assert (line["graph"], line["states"], line["method"], line["block_sizes"]) == ("whole", "9", "", "9x1")
    assert (relevant["graph"], relevant["states"], relevant["method"]) == ("relevant", "4", "")
    assert (ring["name"], ring["scc_explains_gap"]) == ("'" + printable(odd_name), "true")
    assert (huge["dtpw_lower"], huge["dtpw_upper"], huge["method"]) == ("123456", "1234567", "heuristic")
    assert broken["error"].startswith("broken.tra:2") and broken["states"] == ""


@given(st.lists(st.integers(0, 9), min_size=1))
def test_the_median_of_a_distribution(sizes):
    distribution = tuple((size, sizes.count(size)) for size in sorted(set(sizes)))
    assert median(distribution) == statistics.median_low(sizes)


def test_latex_is_ascii_with_ranges_and_one_table_for_each_page(survey):
    text = latex_text(dataclasses.replace(survey, models=survey.models * 15))
    assert text.isascii()
    assert text.count(r"\begin{table}") == 3  # 45 whole graphs and 30 relevant ones
    assert r"123\,456--1\,234\,567" in text and r"100\rlap{$^*$}" in text
    assert r"=\textless{}img src=x\textgreater{}\&lt;" in text


def test_latex_names_no_goal_where_each_model_has_its_own(survey):
    text = latex_text(dataclasses.replace(survey, goal=None))
    assert "of the relevant graphs (" in text and "of the goal" not in text


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX")
def test_latex_compiles_and_fits_the_page(survey, tmp_path):
    punctuation = "".join(c for c in map(chr, range(33, 127)) if not c.isalnum())
    names = [punctuation, "[1]", "*a", "a---b", "!`?`''"]
    models = (*survey.models, *(dataclasses.replace(survey[0], name=name) for name in names))
    (tmp_path / "table.tex").write_text(latex_text(dataclasses.replace(survey, models=models * 6)))
    document = (
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "paper.tex").write_text(document)
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0 and "Overfull" not in run.stdout and "too large" not in run.stdout
    printed = subprocess.check_output(["pdftotext", "-layout", tmp_path / "paper.pdf", "-"], text=True)
    assert all(name in printed for name in ("line-9", "[1]", "a---b", "<img src=x>"))
