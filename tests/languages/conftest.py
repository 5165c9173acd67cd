import re
import shutil
import subprocess

import pytest

from treepart import load

pytest.importorskip("stormpy")


@pytest.fixture
def built(tmp_path):
    """Load a model from its text, which stays in `tmp_path` as m.pm or m.jani."""

    def build(text, **options):
        path = tmp_path / ("m.jani" if text.startswith("{") else "m.pm")
        path.write_text(text, encoding="utf-8")
        return load(path, **options)

    return build


@pytest.fixture
def prism(shared):
    """Run the real PRISM, and return the results that it prints."""
    if not shutil.which("java") or not (shared / "prism" / "prism").exists():
        pytest.skip("PRISM is not installed")

    def run(*arguments):
        command = [shared / "prism" / "prism", *arguments, "-explicit"]
        output = subprocess.run(command, capture_output=True, text=True, timeout=300).stdout
        assert "Error" not in output, output[-2000:]
        return [float(value) for value in re.findall(r"^Result: (\S+)", output, re.MULTILINE)]

    return run
