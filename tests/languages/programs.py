"""Seeded random programs, and what Storm makes of a file by itself."""

import random
from collections import Counter

import pytest

stormpy = pytest.importorskip("stormpy")

GOAL = "x=2 & y>0 & !broken"


def random_program(seed, model_type):
    """Three modules, one of them a renamed copy, whose commands overlap and synchronise."""
    chance = random.Random(seed)

    def command(own, other, action):
        guards = [f"{own}<2", f"{own}={chance.randrange(3)}", f"{own}!={other}", f"{other}<K", "low", "true"]
        updates = [f"({own}'={v})" for v in (0, 1, 2, f"min({own}+1,2)", other)] + ["true"]
        weights = chance.choice([["1"], ["p", "1-p"], ["0.25", "1/4", "0.5"], [f"{own}/3", f"1-{own}/3"]])
        if model_type == "ctmc":
            weights = [f"{chance.randint(1, 3)}*({weight})" for weight in weights]
        branches = [f"({weight}) : {chance.choice(updates)}" for weight in weights]
        if own == "y":
            branches = " + ".join(f"0.9*{branch}" for branch in branches) + " + 0.1 : (broken'=true)"
        else:
            branches = " + ".join(branches)
        return f"  [{action}] {chance.choice(guards)} -> {branches}; // about {own}"

    return "\n".join(
        [
            f"{model_type}\nconst int K;\nconst double p;\nformula low = x+y<3;\nmodule one\n  x : [0..2];",
            *(command("x", "y", action) for action in ("", "a", "b", chance.choice(["", "a"]))),
            "endmodule\nmodule two = one [x=z, b=c] endmodule\nmodule three\n  y : [0..2]; broken : bool;",
            *(command("y", "z", action) for action in ("", "a", "c", chance.choice(["", "a", "b"]))),
            'endmodule\nrewards "cost"',
            "  x<2 : y/3+1;\n  [a] true : 2;\n  [] y=0 : p;\n  [c] z>0 : z;\nendrewards",
            f'label "goal" = {GOAL};\n',
        ]
    )


CONSTANTS = "K=2,p=1/3"


def storm_program(path, constants=""):
    if path.suffix == ".jani":
        description = stormpy.parse_jani_model(str(path))[0]
    else:
        description = stormpy.parse_prism_program(str(path), prism_compatibility=True, simplify=False)
    return stormpy.instantiate_constants(description, constants)[0] if constants else description


def as_jani(path):
    """Storm's translation of a PRISM-language file, with its constants left open."""
    target = path.with_name("translated.jani")
    stormpy.io.export_jani_to_file(target, storm_program(path).to_jani([])[0])
    return target.read_text(encoding="utf-8")


def storm_model(path, constants=""):
    return stormpy.build_model(
        storm_program(path, constants), options=stormpy.BuilderOptions(build_full=True)
    )


def storm_value(path, formula):
    description = storm_program(path)
    properties = stormpy.parse_properties(formula, description)
    model = stormpy.build_model[stormpy.Rational](description, properties)
    return float(stormpy.model_checking(model, properties[0])[model.initial_states[0]])


def storm_rows(model):
    """For each state, its choices, each as a mapping from targets to numbers."""
    matrix = model.transition_matrix
    return [
        [
            {entry.column: entry.value for entry in matrix.get_row(row) if entry.value}
            for row in range(matrix.get_row_group_start(state), matrix.get_row_group_end(state))
        ]
        for state in range(model.nr_states)
    ]


def written_rows(model):
    """As `storm_rows`, with the exact numbers of one of our models."""
    starts, choices = model.entry_start.tolist(), model.choice_start.tolist()
    targets, numbers = model.targets.tolist(), model.numbers.exact(0, len(model.targets))
    entries = list(zip(targets, numbers, strict=True))
    return [
        [
            dict(entries[starts[choice] : starts[choice + 1]])
            for choice in range(choices[state], choices[state + 1])
        ]
        for state in range(model.num_states)
    ]


def added_up(rows):
    total = Counter()
    for row in rows:
        total.update(row)
    return dict(total)
