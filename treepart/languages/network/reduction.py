"""What a program has to do instead of the commands that are dropped from it."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from treepart.languages.network.description import Network


class LostMoves(NamedTuple):
    """The moves that take one of the `dropped` edges, and one edge of each of the `partners`."""

    action: str
    dropped: tuple[int, ...]
    partners: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Reduction:
    network: Network
    kept: Collection[int]
    lost: list[LostMoves]
    """The moves that must lead to a sink. If there are none, the program needs no sink."""


def lost_moves(network: Network, kept: Container[int], used: Container[int]) -> Iterator[LostMoves]:
    """Each move with a dropped edge, exactly once: under the first participant whose edge is dropped.

    Edges that are not `used` in any move of the model are left out.
    """
    for action, everyone in network.synchronisations:
        participants = [tuple(edge for edge in edges if edge in used) for edges in everyone]
        kept_ones = [tuple(edge for edge in edges if edge in kept) for edges in participants]
        for place, edges in enumerate(participants):
            dropped = tuple(edge for edge in edges if edge not in kept)
            partners = (*kept_ones[:place], *participants[place + 1 :])
            if dropped and all(partners):
                yield LostMoves(action or "", dropped, partners)


def fresh_name(wanted: str, taken: set[str]) -> str:
    """A name that is not taken, and now is."""
    name, count = wanted, 1
    while name in taken:
        name = f"{wanted}_{(count := count + 1)}"
    taken.add(name)
    return name
