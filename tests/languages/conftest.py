import pytest

from tests.prism.oracle import results_in, run_prism
from treepart import load
from treepart.languages.network.successors.calling import call


@pytest.fixture
def built(tmp_path):
    """Load a model from its text, which stays in `tmp_path` as m.pm or m.jani."""

    def build(text, **options):
        path = tmp_path / ("m.jani" if text.startswith("{") else "m.pm")
        path.write_text(text, encoding="utf-8")
        return load(path, **options)

    return build


@pytest.fixture
def prism():
    """Run the real PRISM, and return the results that it prints."""

    def run(*arguments):
        output = run_prism(*arguments)
        assert "Error" not in output, output[-2000:]
        return results_in(output)

    return run


@pytest.fixture(params=["plain", "compiled"])
def either_way(request, monkeypatch):
    """Run the builder's loops as plain Python, and as machine code."""
    monkeypatch.setattr(call, "plain_seconds", 1e9 if request.param == "plain" else 0)
