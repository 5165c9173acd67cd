"""No wrong argument to a public function or method raises an error that is not treepart's own."""

import inspect
import math
import sys
import traceback
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import treepart
import witness
import witness.hardness

HUGE = 10**30
WRONG = [
    *(None, True, -1, 1.5, math.nan, math.inf, HUGE, 1j, "", "x", "\0", b"x", object(), lambda *_: None),
    *([], [None], [[1]], ["x"], {}, {None: None}, {"x": math.nan}, {1.5}, np.zeros((2, 2)), np.array(3)),
]
CHAIN = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]
LABELS = {"goal": [1]}
FORMULA = 'P>=0.25 [ F "goal" ]'


def mdp():
    return treepart.load({"go": CHAIN, "stay": np.eye(3)}, labels=LABELS)


def public_functions():
    """By name, each function and each method that takes an argument."""
    for package in treepart, witness, witness.hardness:
        for name in package.__all__:
            found = getattr(package, name)
            if not inspect.isclass(found):
                yield name, found
                continue
            for key, method in inspect.getmembers(found, inspect.isfunction):
                is_ours = method.__module__.startswith(("treepart", "witness")) and not key.startswith("_")
                if is_ours and len(inspect.signature(method).parameters) > 1:
                    yield f"{name}.{key}", method


FUNCTIONS = dict(public_functions())


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    """Arguments with which the functions succeed: under "" by parameter, and under names what differs."""
    model, quick = mdp(), {"time_limit": 0, "threads": 1}
    found = witness.find(model, "goal", 0.5, **quick)
    (properties := tmp_path_factory.mktemp("sweep") / "k.props").write_text(
        'const int k; P=? [ F<=k "goal" ]'
    )
    sweep = witness.find_all(model, properties, constants="k=1:2")
    common = {"goal": "goal", "threshold": 0.5, "witness": found, "survey": treepart.stats(model, **quick)}
    return {
        "": dict.fromkeys(("model", "source", "sources"), model) | common | quick | {"path": "out.dot"},
        "load": {"source": [CHAIN, CHAIN]},
        "compute": {"method": "fast"},
        "evaluate": {"time_limit": 60},
        "state_values": {"time_limit": 60},
        "find_all": {"properties": [FORMULA], "goal": None},
        "hard_instance": {"integers": [1]},
        "Model": {"self": model, "choice": 0, "names": [0], "fingerprint": ""},
        "Partition": {"self": treepart.compute(model, method="fast")},
        "TreeDecomposition": {"self": treepart.decompose(model, **quick)},
        "Witness": {"self": found},
        "Witness.export": {"self": found, "path": "out.drn"},
        "Answers": {"self": sweep, "path": "out.svg"},
        "StateValues": {"self": witness.state_values(model, "goal")},
        "Curve": {"self": witness.curve(model, "goal", **quick), "path": "out.svg"},
    }


@pytest.fixture(autouse=True)
def harmless(tmp_path, monkeypatch):
    """A wrong argument may name a file to write, or a cluster to call."""

    def client(*_, **__):
        raise OSError("there is no cluster")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(Client=client))
    monkeypatch.setattr("treepart.jit.ahead.missing_lines", lambda _: [])  # or `warm` would compile them
    monkeypatch.setattr("treepart.report.graphviz.is_installed", lambda: False)  # for speed


def faults(call, values=WRONG):
    """Where each of the values that raises something else than it should does so."""
    found = {}
    for value in values:
        try:
            call(value)
        except (treepart.InputError, treepart.CheckError, witness.NoWitness):
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "site-packages" not in frame.filename]
            place = next((f for f in reversed(ours) if "/lib/" not in f.filename), frames[-1])
            where = f"{type(error).__name__} at {'/'.join(place.filename.split('/')[-2:])}:{place.lineno}"
            found.setdefault(where, []).append(f"{value!r:.12}".replace("\n", ""))
    return [f"{where} for {', '.join(shown[:4])}" for where, shown in found.items()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter(good, name):
    function = FUNCTIONS[name]
    parameters = inspect.signature(function).parameters
    known = good[""] | good.get(name, good.get(name.partition(".")[0], {}))
    arguments = {key: value for key, value in known.items() if key in parameters}
    function(**arguments)
    found = []
    for key in parameters.keys() - {"self"}:
        # That many threads or processes are no wrong argument, only too many.
        values = [value for value in WRONG if key not in ("threads", "jobs") or value is not HUGE]
        found += [
            f"{key}: {fault}"
            for fault in faults(lambda value, key=key: function(**arguments | {key: value}), values)
        ]
    assert not found, "\n".join(sorted(found))


def with_attribute(owner, key, value):
    graph = mdp().to_networkx()
    {"graph": graph.graph, "node": graph.nodes[0], "edge": graph.edges[0, 1, 0]}[owner][key] = value
    return treepart.load(graph)


def find(**arguments):
    return witness.find(
        mdp(), **{"goal": "goal", "threshold": 0.5, "time_limit": 0, "threads": 1} | arguments
    )


NESTED = {
    "entry": lambda value: treepart.load([[value, 0], [0, 1]]),
    "matrix": lambda value: treepart.load({"go": value}),
    "choice matrix": lambda value: treepart.load(value, row_groups=[0, 1]),
    "action": lambda value: treepart.load([CHAIN], actions=[value]),
    "label": lambda value: treepart.load(CHAIN, labels={"goal": value}),
    "variable": lambda value: treepart.load(CHAIN, states={"x": value}),
    "structure": lambda value: treepart.load(CHAIN, rewards={"r": value}),
    "reward": lambda value: treepart.load(CHAIN, rewards={"states": {0: value}}),
    **{
        f"{part} rewards": lambda value, part=part: treepart.load([CHAIN], rewards={part: value})
        for part in ("states", "choices", "transitions")
    },
    **{
        f"{owner} {key}": partial(with_attribute, owner, key)
        for owner, keys in {
            "graph": ["model_type", "initial", "labels", "rewards", "averaged"],
            "node": ["initial", "unexplored", "labels", "rewards", "variables", "x"],
            "edge": ["probability", "action", "choice", "rewards", "choice_rewards"],
        }.items()
        for key in keys
    },
    "constant": lambda value: find(constants={"N": value}),
    "goal state": lambda value: find(goal=[value]),
    "start": lambda value: find(initial={0: value}),
    "weight": lambda value: find(weight={0: value}),
    "item": lambda value: find(minimize="actions", items=[value]),
    "item's price": lambda value: find(minimize="actions", items={"go": value}),
    "group": lambda value: find(minimize={"g": value}),
    "group's states": lambda value: find(minimize={"g": witness.Group(states=value)}),
    "group's choices": lambda value: find(minimize={"g": witness.Group(choices=value)}),
    "group's choice": lambda value: find(minimize={"g": witness.Group(choices=[(0, value)])}),
    "group's price": lambda value: find(minimize={"g": witness.Group([0], price=value)}),
    "property": lambda value: witness.find_all(mdp(), [value], time_limit=0, threads=1),
    "source": lambda value: treepart.stats([value], time_limit=0, threads=1),
    "integer": lambda value: witness.hardness.hard_instance([value]),
}


@pytest.mark.parametrize("name", NESTED)
def test_what_lies_within_an_argument(name):
    found = faults(NESTED[name])
    assert not found, "\n".join(found)
