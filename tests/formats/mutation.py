"""Damaged files, and what must hold of any model that is read from one."""

import numpy as np

from tests.formats.samples import rows
from treepart.arrays import owners

SPLINTERS = [
    b"",
    b"\n",
    b" ",
    b"\xff",
    b"\xc2\xb2",
    b"\xe2\x80\x83",
    b"\x1c",
    b"9" * 30,
    b"state",
    b"nan",
    b"1e400",
]
SPLINTERS += [bytes([char]) for char in b'\0-0123.:,;/#@*"[](){}<>=']


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        stop = start + chance.choice([0, 0, 1, 1, 2, 8, len(data)])
        data = data[:start] + chance.choice([*SPLINTERS, data[start:stop] * 2]) + data[stop:]
    return data


def assert_well_formed(model):
    choice = owners(model.entry_start)
    assert ((np.diff(choice) > 0) | (np.diff(model.targets) > 0)).all()
    assert model.choice_start[-1] == model.num_choices and model.entry_start[-1] == len(model.targets)
    for states in (model.targets, model.initial, *model.labels.values()):
        assert ((states >= 0) & (states < model.num_states)).all()
    if model.numbers is not None:
        distributions = [choice.values() for state in rows(model) for choice in state]
        assert all(sum(values) <= 1 and min(values, default=1) > 0 for values in distributions)
