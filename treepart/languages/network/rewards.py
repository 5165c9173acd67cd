"""What states and steps earn under each reward structure of a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions.evaluation import Frame, positions_where
from treepart.expressions.exact import ZERO, NumberTable
from treepart.expressions.terms import TermError
from treepart.languages.network.description import Network, RewardItem


class Earnings:
    """Adds up reward items. A faulty reward does not stop the building: it is noted in `refusals`."""

    def __init__(self, network: Network, table: NumberTable) -> None:
        self._network, self._table = network, table
        self.paying_for_steps = [name for name, structure in network.rewards.items() if structure.of_steps]
        self.refusals: dict[str, InputError] = {}

    def of_states(self, name: str, states: Frame) -> Ints:
        return self._total(name, [states], [(item, None) for item in self._network.rewards[name].of_states])

    def of_steps(
        self, before: Frame, after: Frame, actions: Ints, action_code: Mapping[str, int]
    ) -> tuple[Ints, ...]:
        """For each structure in `paying_for_steps`, the reward of each step."""
        taken = np.flatnonzero(np.bincount(actions)).tolist()
        steps_with = {code: np.flatnonzero(actions == code) for code in taken}
        totals = []
        for name in self.paying_for_steps:
            items = [
                (item, None if item.action is None else steps_with[action_code[item.action]])
                for item in self._network.rewards[name].of_steps
                if item.action is None or action_code.get(item.action) in steps_with
            ]
            totals.append(self._total(name, [before, after], items))
        return tuple(totals)

    def _total(self, name: str, frames: list[Frame], items: Sequence[tuple[RewardItem, Ints | None]]) -> Ints:
        """The sum of items, each of which applies at the given positions or else everywhere."""
        table, total = self._table, np.full(len(frames[0]), ZERO, np.int32)
        suspects: list[tuple[RewardItem, Ints]] = []
        for item, scope in items:
            frame = frames[item.reads_target]
            try:
                positions = positions_where(item.guard, frame if scope is None else frame.at(scope))
                positions = positions if scope is None else scope[positions]
                codes = table.evaluate(item.value, frame.at(positions))
                total[positions] = table.apply("+", total[positions], codes) if suspects else codes
            except TermError as error:
                self._refuse(name, f"cannot be computed: {error}", item)
                continue
            suspects.append((item, positions[table.is_faulty(codes)]))
        # As in Storm, an item may be negative where others make up for it.
        if (faulty := table.is_faulty(total)).any():
            position = faulty.argmax()
            culprit = next((item for item, positions in suspects if position in positions), items[0][0])
            self._refuse(
                name,
                f"is {table.fault(total[position])} in the state {frames[0].describe(position)}",
                culprit,
            )
            total[faulty] = ZERO
        return total

    def _refuse(self, name: str, cause: str, item: RewardItem) -> None:
        subject = f'the reward "{name}"' if name else "the reward"
        self.refusals.setdefault(name, InputError(f"{subject} {cause}", self._network.source, item.line))
