"""PRISM's own regression tests, where the reference data has them."""

import csv
import math
from itertools import groupby

import witness
from treepart import InputError

MOST_REFUSED = 0.02


def is_right(answer, expected):
    if expected in ("true", "false"):
        return answer.holds is (expected == "true")
    # The stated results come from iterations that stop at a relative change of 1e-6.
    return answer.value is not None and math.isclose(
        answer.value, float(expected), rel_tol=1e-4, abs_tol=1e-9
    )


def answers_to(folder, model, properties, constants, numbers):
    try:
        return witness.find_all(
            folder / model,
            folder / properties,
            property=numbers,
            constants=None if constants == "-" else constants,
            witness=False,
            time_limit=20,
        )
    except InputError as error:
        return [witness.Answer(None, number, None, reason=str(error)) for number in numbers]


def test_none_is_wrong_and_few_are_refused(shared):
    folder = shared / "prism-tests"
    with open(folder / "results.tsv", newline="") as file:
        rows = [*csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)]
    rows = [row for row in rows if row["kind"] != "multi-objective"]

    def source(row):
        return row["model"], row["properties"], row["constants"]

    wrong, refused = [], []
    for files, group in groupby(sorted(rows, key=source), source):
        own = list(group)
        answers = {one.number: one for one in answers_to(folder, *files, [int(row["number"]) for row in own])}
        for row in own:
            answer = answers[int(row["number"])]
            if answer.reason is not None:
                refused.append(f"{row['kind']} {files} {row['formula']}: {answer.reason}")
            elif not is_right(answer, row["result"]):
                wrong.append(f"{row['kind']} {files} {answer!r}, not {row['result']}")
    print(f"{len(rows)} rows, {len(wrong)} wrong, {len(refused)} refused", *wrong, *refused, sep="\n")
    assert not wrong
    assert len(refused) <= MOST_REFUSED * len(rows)
