"""Which commands of a PRISM program move together: by their actions, or as its `system` block says."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from treepart.languages.network.description import Edge, Participants, Synchronisation
from treepart.languages.prism.tree import Composition, ProgramText

_Offers = dict[str, list[Participants]]
"""For each action that a part of the system shows, the ways to take it, as in `Synchronisation`."""


def synchronisations(program: ProgramText, edges: Sequence[Edge]) -> list[Synchronisation]:
    """First the commands that move alone and keep their action, and then the rest, action by action."""
    by_module: list[dict[str, list[int]]] = [{} for _ in program.modules]
    for number, edge in enumerate(edges):
        by_module[edge.module].setdefault(edge.action, []).append(number)
    modules: dict[str, _Offers] = {
        module.name.text: {action: [(tuple(numbers),)] for action, numbers in by_action.items()}
        for module, by_action in zip(program.modules, by_module, strict=True)
    }
    if program.systems:
        unused = dict(modules)
        root = program.systems[0].root
        offers = _offers(program, root, unused, {program.systems[0].name})
        if unused:
            raise program.error(f"the system block leaves out the module {next(iter(unused))}", root.token)
    else:
        offers = {}
        for module in modules.values():
            offers = _parallel(offers, module, offers.keys() & module.keys())
    alone, together = [], []
    # Storm meets the actions of renamed modules last.
    met = sorted(edges, key=lambda edge: program.modules[edge.module].base is not None)
    for action in dict.fromkeys([*(edge.action for edge in met), *offers]):
        for participants in offers.get(action, []):
            if len(participants) == 1 and edges[participants[0][0]].action == action:
                alone.append(participants[0])
            else:
                together.append(Synchronisation(action, tuple(sorted(participants))))
    return [Synchronisation(None, (tuple(sorted(chain(*alone))),)), *together]


def numbering(ways: Sequence[Synchronisation]) -> list[tuple[int, Participants]] | None:
    """Targets are numbered from the commands that move alone first, even if a system block renames them."""
    if all(len(way.participants) > 1 for way in ways[1:]):
        return None
    alone = sorted((e, k) for k, (_, parts) in enumerate(ways) if len(parts) == 1 for e in parts[0])
    together = [(k, parts) for k, (_, parts) in enumerate(ways) if len(parts) > 1]
    return [*((k, ((edge,),)) for edge, k in alone), *together]


def _offers(
    program: ProgramText, part: Composition, unused: dict[str, _Offers], open_systems: set[str]
) -> _Offers:
    name = part.token.text
    if part.operator == "module":
        if name not in unused:
            raise program.error(f"the module {name} is unknown, or occurs twice in the system", part.token)
        return unused.pop(name)
    if part.operator == "reference":
        roots = [system.root for system in program.systems if system.name == name]
        if not roots or name in open_systems:
            raise program.error(f'the system "{name}" is unknown, or refers to itself', part.token)
        return _offers(program, roots[0], unused, open_systems | {name})
    offers, *others = (_offers(program, operand, unused, open_systems) for operand in part.operands)
    for other in others:
        shared = offers.keys() & other.keys() if part.operator == "||" else set(part.actions)
        offers = _parallel(offers, other, shared)
    if others:
        return offers
    new_name = dict(zip(part.actions, part.new_actions or [""] * len(part.actions), strict=True))
    relabelled: _Offers = {}
    for action, ways in offers.items():
        relabelled.setdefault(new_name.get(action, action), []).extend(ways)
    return relabelled


def _parallel(left: _Offers, right: _Offers, shared: set[str]) -> _Offers:
    """A shared action that one side lacks stays in the alphabet, so that it blocks others too."""
    offers: _Offers = {}
    for action in left | right:
        ours, theirs = left.get(action, []), right.get(action, [])
        offers[action] = (
            [a + b for a in ours for b in theirs] if action and action in shared else ours + theirs
        )
    return offers
