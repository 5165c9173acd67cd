"""Small seeded random models, and their values in rationals, by the textbook and under every scheduler."""

import math
import random
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import networkx as nx


class Command(NamedTuple):
    state: int
    weights: dict  # of each target: a probability or a rate
    reward: int


class Small(NamedTuple):
    """State 0 is the start, and every state has a command."""

    kind: str
    commands: list
    earning: list
    goal: set

    @property
    def text(self):
        def updates(command):
            return " + ".join(f"{weight} : (s'={target})" for target, weight in command.weights.items())

        commands = list(enumerate(self.commands))
        goal = " | ".join(f"s={state}" for state in self.goal) or "false"
        return "\n".join(
            [
                f"{self.kind}\nmodule m\ns : [0..{len(self.earning) - 1}];",
                *(f"[c{i}] s={one.state} -> {updates(one)};" for i, one in commands),
                'endmodule\nrewards "r"',
                *(f"[c{i}] true : {one.reward};" for i, one in commands),
                *(f"s={state} : {reward};" for state, reward in enumerate(self.earning)),
                f'endrewards\nlabel "b" = {goal};\n',
            ]
        )


def random_model(kind, seed, is_stiff=False, size=6, earning_share=0.4):
    """The later states tend to form closed classes, and many steps earn nothing."""
    rng, commands = random.Random(f"{kind}{seed}"), []
    border = rng.randint(size // 2, size - 1)

    def reward():
        return rng.randint(1, 5) * (rng.random() < earning_share)

    for state in range(size):
        block = range(size) if state < size // 3 else range(size // 3, border)
        block = range(border, size) if state >= border else block if rng.random() < 0.85 else range(size)
        for _ in range(rng.randint(1, 2) if kind == "mdp" else 1):
            targets = rng.sample(block, min(len(block), rng.randint(1 + (kind != "mdp"), 2 + (state < 2))))
            weights = [Fraction(rng.randint(1, 9), 10 ** rng.randint(0, 12 * is_stiff)) for _ in targets]
            scale = 1 if kind == "ctmc" else sum(weights)
            commands.append(
                Command(state, {t: w / scale for t, w in zip(targets, weights, strict=True)}, reward())
            )
    goal = {state for state in range(size) if rng.random() < 0.5}
    return Small(kind, commands, [reward() for _ in range(size)], goal)


def solved(equations):
    """Gauss-Jordan elimination on rows whose last item is the right-hand side."""
    rows = [[*map(Fraction, row)] for row in equations]
    for i in range(len(rows)):
        pivot = next(j for j in range(i, len(rows)) if rows[j][i])
        rows[pivot], rows[i] = rows[i], [item / rows[pivot][i] for item in rows[pivot]]
        for j, row in enumerate(rows):
            if j != i and row[i]:
                rows[j] = [a - row[i] * b for a, b in zip(row, rows[i], strict=True)]
    return [row[-1] for row in rows]


class Step(NamedTuple):
    row: dict
    earned: Fraction
    time: Fraction


def steps_of(model, kept, paid):
    """The choices of each kept state. A command that is not paid for loses its mass."""
    steps = {state: [] for state in kept}
    for number, (state, weights, reward) in enumerate(model.commands):
        if state in kept:
            time = 1 / sum(weights.values())
            row = {t: weight * time for t, weight in weights.items() if t in kept and number in paid}
            steps[state].append(Step(row, model.earning[state] * time + reward * (number in paid), time))
    return steps


def closed_classes(chain):
    graph = nx.DiGraph({state: list(step.row) for state, step in chain.items()})
    parts = map(sorted, nx.attracting_components(graph))
    return graph, [part for part in parts if all(sum(chain[s].row.values()) == 1 for s in part)]


def with_transients(chain, known, earns):
    rest = [state for state in chain if state not in known]
    equations = [
        [(s == t) - chain[s].row.get(t, 0) for t in rest]
        + [earns * chain[s].earned + sum(p * known[t] for t, p in chain[s].row.items() if t in known)]
        for s in rest
    ]
    return known | dict(zip(rest, solved(equations), strict=True))


def totals(chain):
    (graph, classes), known = closed_classes(chain), {}
    for part in classes:
        if any(chain[state].earned for state in part):
            known |= dict.fromkeys({part[0], *nx.ancestors(graph, part[0])}, math.inf)
        else:
            known |= dict.fromkeys(part, 0)
    return with_transients(chain, known, earns=True)


def long_run_values(chain, earned):
    known = {}
    for part in closed_classes(chain)[1]:
        balance = [[(s == t) - chain[s].row.get(t, 0) for s in part] + [0] for t in part[1:]]
        shares = dict(zip(part, solved([[1] * (len(part) + 1), *balance]), strict=True))
        time = sum(share * chain[state].time for state, share in shares.items())
        known |= dict.fromkeys(part, sum(share * earned(state) for state, share in shares.items()) / time)
    return with_transients(chain, known, earns=False)


def exact_values(model, path, mode, kept=None, paid=None):
    """For each kept state. `path` is C, S, I=k, or "b" for the share of the time."""
    kept = set(range(len(model.earning)) if kept is None else kept)
    steps = steps_of(model, kept, range(len(model.commands)) if paid is None else paid)
    best = min if mode == "min" else max
    if path.startswith("I="):
        values = {state: Fraction(model.earning[state]) for state in kept}
        for _ in range(int(path[2:])):
            values = {
                state: best(sum(p * values[t] for t, p in step.row.items()) for step in steps[state])
                for state in kept
            }
        return values
    chains = [dict(zip(steps, chosen, strict=True)) for chosen in product(*steps.values())]
    if path == "C":
        found = list(map(totals, chains))
        return {state: best(values[state] for values in found) for state in kept}
    (chain,) = chains
    if path == "S":
        return long_run_values(chain, lambda state: chain[state].earned)
    return long_run_values(chain, lambda state: chain[state].time * (state in model.goal))


def formula(path, mode, comparison="=?"):
    return f"S{comparison} [ {path} ]" if path == '"b"' else f"R{mode}{comparison} [ {path} ]"


QUESTIONS = [
    *((kind, path, "") for kind in ("dtmc", "ctmc") for path in ("C", "S", '"b"')),
    ("dtmc", "I=3", ""),
    ("dtmc", "I=9", ""),
    *(("mdp", path, mode) for path in ("C", "I=3") for mode in ("max", "min")),
]
