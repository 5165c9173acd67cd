"""Seeded random expressions in every place of a program, against the real PRISM."""

import random

import pytest

from tests.languages.programs import storm_model, written_rows
from treepart import load
from treepart.expressions import states_satisfying
from treepart.languages.origins import command_origins
from treepart.languages.reduced import reduced_program

# For each type, its forms with their levels in PRISM's grammar. {i7} is an integer of level 7 or tighter.
FORMS = {
    "b": [
        (0, "{b1} ? {b1} : {b0}"),
        (1, "{b2} => {b1}"),
        (1, "{b2} => {b2} => {b2}"),
        (2, "{b2} <=> {b3}"),
        (3, "{b3} | {b4}"),
        (4, "{b4} & {b5}"),
        (5, "!{b5}"),
        *((6, form) for form in ("{i7} = {i7}", "{i7} != {i7}", "{b6} = {b7}", "{b6} != {b7}")),
        *((7, form) for form in ("{i8} < {i8}", "{i8} >= {r8}", "{r8} <= {r8}", "{r8} > {i8}")),
    ],
    "i": [
        (0, "{b1} ? {i1} : {i0}"),
        *((8, form) for form in ("{i8} + {i9}", "{i8} - {i9}")),
        (9, "{i9} * {i10}"),
        *((10, form) for form in ("{i11}^2", "-{i11}^2", "{i11}^1^2")),
        (11, "-{i11}"),
        *(
            (12, form)
            for form in ("min({i0}, {i0}, {i0})", "func(max, {i0}, {i0})", "mod({i0}, 3)", "pow({i0}, 2)")
        ),
        *((12, form) for form in ("floor({r0})", "ceil({r0})", "round({r0})")),
    ],
    "r": [
        (0, "{b1} ? {r1} : {i0}"),
        (8, "{r8} - {r9}"),
        *((9, form) for form in ("{r9} * {i10}", "{i9} / 4", "{r9} / 2 * {i10}")),
        (10, "2.0^mod({i0}, 3)"),
        (11, "-{r11}"),
        (12, "max({r0}, {i0})"),
    ],
}
CONSTANT_LEAVES = {
    "b": ["true", "false"],
    "i": ["0", "1", "2", "3", "LATER"],
    "r": ["0.5", "1.25", "25e-1", ".75"],
}
STATE_LEAVES = {"b": ["a", "b"], "i": ["x", "y", "x", "2", "LATER"], "r": ["0.5", "1.25", "x", "y"]}
COUNT = 80


class Expressions:
    def __init__(self, chance, leaves, depth=3):
        self.chance, self.leaves, self.depth = chance, leaves, depth

    def __getitem__(self, wanted):
        kind, least = wanted[0], int(wanted[1:])
        if self.depth == 0 or (self.depth < 3 and self.chance.random() < 0.2):
            return self.chance.choice(self.leaves[kind])
        level, form = self.chance.choice(FORMS[kind])
        text = form.format_map(Expressions(self.chance, self.leaves, self.depth - 1))
        return text if level >= least else f"({text})"


def random_program(seed):
    """Each command leads to states of its own, so that a misread one changes the state space."""
    chance = random.Random(seed)
    constant, varying = Expressions(chance, CONSTANT_LEAVES), Expressions(chance, STATE_LEAVES)
    top, commands, conditions = [], [], {}
    for k in range(COUNT):
        conditions |= {
            f"direct{k}": varying["b0"],
            f"formula{k}": f"f{k}",
            f"constant{k}": f"c{k} = (x < n{k})",
        }
        top += [
            f"formula f{k} = {varying['b0']};",
            f"const bool c{k} = {constant['b0']};",
            f"const n{k} = {constant['i0']};",
        ]
        share = f"1/(2 + ({varying['r0']})^2)"
        commands.append(
            f"[t{k}] k=0 & ({varying['b0']}) -> {share} : (k'={k + 1})"
            f" & (x'=max(-999, min(999, {varying['i0']})))"
            f" + 1-{share} : (k'={k + 1}) & (a'={varying['b0']});"
        )
    lines = [
        *top,
        f"module m k:[0..{COUNT}]; x:[-999..999]; y:[0..2]; a:bool; b:bool;",
        *commands,
        "endmodule init k=0 & x>=-2 & x<=2 endinit const LATER = 2; mdp",
        *(f'label "{name}" = k=0 & ({text});' for name, text in conditions.items()),
    ]
    return "\n".join(lines), conditions


def by_valuation(model):
    states = list(zip(*(model.variables[name].tolist() for name in "kxyab"), strict=True))
    labels = {name: {states[s] for s in members} for name, members in model.labels.items()}
    entries = {
        (states[state], model.actions[model.choice_start[state] + place], states[target]): float(number)
        for state, choices in enumerate(written_rows(model))
        for place, row in enumerate(choices)
        for target, number in row.items()
    }
    return labels, entries


@pytest.mark.parametrize("seed", range(1))
def test_expressions_mean_what_prism_says(built, prism, tmp_path, seed):
    text, conditions = random_program(seed)
    model = built(text)
    prism(tmp_path / "m.pm", "-exportmodel", tmp_path / "out.tra,sta,lab")
    (labels, entries), (their_labels, their_entries) = (
        by_valuation(model),
        by_valuation(load(tmp_path / "out.tra")),
    )
    assert labels == their_labels
    assert entries == pytest.approx(their_entries) and len(entries) > 1000
    for name, condition in conditions.items():
        assert (states_satisfying(model, f"k=0 & ({condition})") == states_satisfying(model, name)).all()

    everything = [command.name for command in command_origins(model).commands]
    (tmp_path / "portable.pm").write_text(reduced_program(model, everything, "max"))
    assert by_valuation(load(storm_model(tmp_path / "portable.pm")))[0] == labels
