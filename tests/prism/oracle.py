"""The real PRISM, found through $PRISM or the PATH, and the answers that it once gave.

`run_prism` skips the test where PRISM is absent. `prism_answers` needs no PRISM, since its answers are stored
in `answers/`. Where PRISM is present it confirms them, and with PRISM_REFRESH=1 it stores them anew.
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

ANSWERS = Path(__file__).parent / "answers"


def find_prism():
    return shutil.which(os.environ.get("PRISM") or "prism")


def run_prism(*arguments, folder=None):
    """What PRISM's explicit engine prints."""
    if (prism := find_prism()) is None:
        pytest.skip("PRISM is neither in $PRISM nor on the PATH")
    command = [prism, *map(str, arguments), "-explicit"]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, timeout=300).stdout


def results_in(output):
    """For each property that PRISM checked: a truth value, a number, a range as a list, or "error"."""
    results = []
    for section in output.split("\nModel checking: ")[1:]:
        found = re.search(r"^Result: (\S+)", section, re.MULTILINE)
        results.append(json.loads(found[1]) if found else "error")
    return results


def prism_answers(name, program, formulas, declarations=""):
    """PRISM's result for each formula on a program, as `results_in` gives it. `name` names their file."""
    path, inputs = ANSWERS / f"{name}.json", {"program": program, "declarations": declarations}
    formulas = list(dict.fromkeys(formulas))
    fresh = find_prism() and dict(zip(formulas, _checked(program, declarations, formulas), strict=True))
    if fresh and os.environ.get("PRISM_REFRESH"):
        path.write_text(json.dumps(inputs | {"results": fresh}, indent=0) + "\n")
    stored = json.loads(path.read_text())
    results = stored.pop("results")
    assert (stored, list(results)) == (inputs, formulas), "the inputs changed: run PRISM with PRISM_REFRESH=1"
    for formula in fresh or ():
        assert fresh[formula] == pytest.approx(results[formula]), formula
    return results


def _checked(program, declarations, formulas):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.prism").write_text(program)
        Path(folder, "m.props").write_text(declarations + "".join(f"{formula};\n" for formula in formulas))
        output = run_prism("m.prism", "m.props", folder=folder)
    results = results_in(output)
    assert len(results) == len(formulas), output[-2000:]
    return results
