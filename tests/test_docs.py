"""The manual's examples run, and print what it shows. `...` stands for any text."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pytest.fixture
def checkout(datasets, tmp_path, monkeypatch):
    shutil.copytree(datasets, tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)


def skip_without_tools(text):
    if ".svg" in text and not shutil.which("dot"):
        pytest.skip("Graphviz is absent")


@pages_with("console")
def test_commands(cli, checkout, page):
    session = "".join(blocks(page, "console"))
    skip_without_tools(session)
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.M):
        program, *arguments = shlex.split(command.removeprefix("uv run "))
        answer = cli(*arguments)
        assert (program, answer.code) == ("treepart", int("there is no" in shown)), answer.err
        assert doctest.OutputChecker().check_output(shown, answer.out, doctest.ELLIPSIS), answer.out


@pages_with("python")
def test_python(checkout, page):
    code = "".join(blocks(page, "python"))
    skip_without_tools(code)
    if code.startswith(">>>"):
        example = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)
        assert doctest.DocTestRunner().run(example).failed == 0
    else:
        exec(code, {})
        assert all(Path(name).exists() for name in re.findall(r'"(\w+\.(?:html|tex|svg))"', code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
