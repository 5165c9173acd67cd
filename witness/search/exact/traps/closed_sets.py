"""The cheapest subsystem with an infinite greatest reward: a path into a set that a scheduler never leaves.

Such a set lies within an end component. The states of end components are tried as its entry, in the order
of the price of getting there, and the set is grown from the entry by branch and bound on the choices.
A set with several entries is found from the cheapest one, so each entry is banned once it has been tried.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.cheapest_paths import cheapest_paths, path_to
from witness.reduce.part import Part


def cheapest_trap(part: Part, budget: Budget) -> tuple[Ints, int]:
    """The states of the cheapest such subsystem that was found, and a lower bound on the price of any."""
    skeleton, price = part.skeleton, part.prices
    graph = skeleton.graph(skeleton.every_choice)
    depth, before = cheapest_paths(graph, np.flatnonzero(part.initial(exact=False)), price)
    stays = skeleton.end_component_choices(skeleton.every_choice)
    component = skeleton.graph(stays).scc
    counts = np.bincount(skeleton.owner[stays], minlength=skeleton.num_nodes)
    has_choice = np.bincount(component, counts > 1) > 0
    approach = depth - price
    entries = np.flatnonzero(counts)
    entries = entries[np.argsort(approach[entries], kind="stable")]

    @cache
    def successor_sets(node: int) -> list[frozenset[int]]:
        choices = range(skeleton.choice_start[node], skeleton.choice_start[node + 1])
        rows = [
            skeleton.targets[skeleton.entry_start[c] : skeleton.entry_start[c + 1]]
            for c in choices
            if stays[c]
        ]
        return list(dict.fromkeys(frozenset(row.tolist()) for row in rows))

    search = _ClosedSetSearch(successor_sets, price.tolist(), budget)
    best, best_price, tried = entries[:0], np.inf, set()
    for index, entry in enumerate(entries.tolist()):
        if approach[entry] >= best_price:
            break
        # Without a choice, an end component is its only closed set.
        if has_choice[component[entry]] or component[entry] not in tried:
            closed, is_cheapest = search.cheapest(entry, best_price - approach[entry])
            if closed:
                best = np.union1d(path_to(entry, before), closed)
                best_price = int(price[best].sum())
            if not is_cheapest:
                return part.states[best], int(min(best_price, depth[entries[index:]].min()))
        tried.add(component[entry])
        search.banned.add(entry)
    return part.states[best], int(best_price)


class _ClosedSetSearch:
    def __init__(
        self, successor_sets: Callable[[int], list[frozenset[int]]], price: list[int], budget: Budget
    ) -> None:
        self._successor_sets, self._price, self._budget = successor_sets, price, budget
        self.banned: set[int] = set()

    def cheapest(self, entry: int, limit: float) -> tuple[list[int], bool]:
        """The cheapest closed set with `entry` below `limit`, if any, and whether the search was complete.

        Level i of the search gives the i-th member its choice, and adds the successors as members.
        """
        members, is_member = [entry], {entry}
        best: list[int] = []
        levels = [(self._additions(entry, is_member), 1, float(self._price[entry]))]
        while levels:
            if limit < np.inf and self._budget.expired():
                return best, False
            additions, count, price = levels[-1]
            is_member.difference_update(members[count:])
            del members[count:]
            added_price, added = next(additions, (np.inf, []))
            if price + added_price >= limit:
                levels.pop()
                continue
            members += added
            is_member.update(added)
            if len(levels) == len(members):
                best, limit = members.copy(), price + added_price
            else:
                levels.append(
                    (self._additions(members[len(levels)], is_member), len(members), price + added_price)
                )
        return best, True

    def _additions(self, node: int, members: set[int]) -> Iterator[tuple[float, list[int]]]:
        """What each choice of `node` would add, cheapest first. One that adds nothing beats all others."""
        new = [sorted(each - members) for each in self._successor_sets(node) if each.isdisjoint(self.banned)]
        if [] in new:
            return iter([(0, [])])
        return iter(sorted((sum(self._price[member] for member in added), added) for added in new))
