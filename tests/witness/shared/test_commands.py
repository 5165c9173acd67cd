"""The fewest commands and actions of random programs, against an interpreter of their own and brute force."""

import itertools
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import pytest

import treepart
import witness
from tests.witness.shared import truth
from witness.question.objective import BoundedReach, ExpectedReward, Limit, Reach

pytest.importorskip("stormpy")

STATES = list(itertools.product(range(3), range(2)))
PROPERTIES = {
    "P{}=? [ F x=2 ]": Reach(),
    "P{}=? [ F<=3 x=2 ]": BoundedReach((Limit(truth.STEPS, "<=", Fraction(3)),)),
    'R{{"r"}}{}=? [ F x=2 ]': ExpectedReward(truth.REWARD),
}
ACTION_REWARDS = {"": 0, "a": 2, "b": 1}


@dataclass(frozen=True)
class Command:
    module: int
    number: int
    action: str
    guard: int
    branches: tuple

    @property
    def name(self):
        return f"m{self.module}:{self.number}"

    def __str__(self):
        variable = "xy"[self.module]
        updates = " + ".join(f"{share}:({variable}'={value})" for value, share in self.branches)
        return f"[{self.action}] {variable}={self.guard} -> {updates};"


def random_commands(draw):
    commands = []
    for module, size in enumerate((3, 2)):
        for number in range(1, 5 - module):
            share = Fraction(draw.randint(1, 3), 4)
            branches = tuple(zip(draw.sample(range(size), 2), (share, 1 - share), strict=True))
            guard = 0 if number == 1 else draw.randrange(2)
            commands.append(Command(module, number, draw.choice(["", "", "a", "b"]), guard, branches))
    return commands


def program_text(kind, commands):
    lines = [kind]
    for module, declaration in enumerate(("x:[0..2];", "y:[0..1];")):
        lines += [
            f"module m{module}",
            declaration,
            *(str(c) for c in commands if c.module == module),
            "endmodule",
        ]
    used = {command.action for command in commands}
    earning = [f"[{action}] true : {reward};" for action, reward in ACTION_REWARDS.items() if action in used]
    return "\n".join([*lines, 'rewards "r"', "y=1 : 1;", *earning, "endrewards"])


def moves_of(commands, state):
    enabled = [command for command in commands if state[command.module] == command.guard]
    moves = [(command,) for command in enabled if not command.action]
    for action in "ab":
        modules = sorted({command.module for command in commands if command.action == action})
        partners = [[c for c in enabled if (c.module, c.action) == (module, action)] for module in modules]
        moves += itertools.product(*partners) if modules else []
    return moves


def value_with(kind, mode, objective, commands, is_paid):
    """The value when the moves that are not paid for lead to an extra state, which is not kept."""
    rows = []
    for state in STATES:
        choices = []
        for move in moves_of(commands, state):
            row = Counter()
            for branches in itertools.product(*(command.branches for command in move)):
                target, mass = list(state), Fraction(1)
                for command, (value, share) in zip(move, branches, strict=True):
                    target[command.module], mass = value, mass * share
                row[STATES.index(tuple(target)) if is_paid(move) else len(STATES)] += mass
            choices.append((ACTION_REWARDS[move[0].action] * is_paid(move), row))
        if kind != "mdp" and choices:
            row = sum((row for _, row in choices), Counter())
            scale = len(choices) if kind == "dtmc" else 1
            mean = Fraction(sum(reward for reward, _ in choices), len(choices))
            choices = [(mean, {target: mass / scale for target, mass in row.items()})]
        rows.append(
            [(reward, [(target, mass, 0) for target, mass in row.items()]) for reward, row in choices]
        )
    goal = {index for index, (x, _) in enumerate(STATES) if x == 2}
    state_rewards = [Fraction(y) for _, y in STATES]
    question = truth.Question(kind, rows, state_rewards, goal, set(), {0: 1}, mode, objective)
    return truth.value(question, set(range(len(STATES))))


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_is_that_of_brute_force(seed, tmp_path):
    draw = random.Random(seed)
    kind, commands = ["dtmc", "mdp", "ctmc"][seed % 3], random_commands(draw)
    (tmp_path / "random.prism").write_text(program_text(kind, commands))
    model = treepart.load(tmp_path / "random.prism")
    costs = {"commands": ([command.name for command in commands], lambda move: {c.name for c in move})}
    if actions := sorted(
        {
            move[0].action
            for s in zip(*model.variables.values(), strict=True)
            for move in moves_of(commands, s)
        }
        - {""}
    ):
        costs["actions"] = actions, lambda move: {move[0].action} - {""}
    for (text, objective), (minimize, (items, needs)) in itertools.product(PROPERTIES.items(), costs.items()):
        if kind == "ctmc" and isinstance(objective, BoundedReach):
            continue  # there, the bound is one on time
        mode = draw.choice(["max", "min"])
        values = {}
        for subset in truth.subsets(len(items)):
            kept = frozenset(items[index] for index in subset)
            values[kept] = value_with(
                kind, mode, objective, commands, lambda move, kept=kept, needs=needs: needs(move) <= kept
            )
        threshold = draw.choice(sorted(set(values.values()))[1:] or [0])
        formula = text.format(mode if kind == "mdp" else "")
        found = witness.find(model, property=formula, threshold=threshold, minimize=minimize, threads=1)
        least = min(len(kept) for kept, value in values.items() if value >= threshold)
        assert values[frozenset(found.kept)] >= threshold
        assert found.cost == found.lower_bound == least
        assert witness.verify(model, found.to_json(), lower_bound=True).checked_lower_bound == least


def test_a_module_stands_for_its_commands(datasets):
    model, question = treepart.load(datasets / "failover.pm"), ("both_serve", "50%")
    found = witness.find(model, *question, minimize="commands", items=["primary", "link:1"])
    assert found.kept == ["primary:1", "primary:2", "primary:3", "link:1"]
    priced = witness.find(model, *question, minimize="commands", items={"primary:2": 1, "primary": 5})
    assert (priced.cost, priced.optimal) == (11, True)
    assert witness.verify(model, priced.to_json(), lower_bound=True).checked_lower_bound == 11


def test_a_small_row_of_the_suite(shared):
    model = treepart.load(shared / "suite/sources/firewire_abst.nm", constants="delay=3")
    found = witness.find(model, property='P<=0.45 [ F "done" ]', minimize="commands")
    assert found.cost == witness.verify(model, found, lower_bound=True).checked_lower_bound == 6
