"""What the readers of rewards share: checking the numbers, naming the structures, and finding the entries."""

from collections.abc import Callable, Iterable

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.formats.assemble import Listing
from treepart.formats.values import read_values
from treepart.model import Model
from treepart.numbers import Numbers, parse_rational
from treepart.rewards import Rewards


def reward_numbers(
    codes: Ints, literals: list[str], refuse: Callable[[int, str], InputError]
) -> Numbers | None:
    """The rewards `literals[codes[i]]`, or None if all are 0. `refuse(i, cause)` makes an error."""
    values = read_values(codes, literals, refuse, "reward")
    if values.has_intervals:
        first = next(code for code, literal in enumerate(literals) if literal[0] in "[(")
        raise refuse(int((codes == first).argmax()), "rewards that are intervals are not supported")
    return Numbers(codes, literals, values.rounded) if values.positive[codes].any() else None


def by_name(structures: Iterable[tuple[str, Rewards]]) -> dict[str, Rewards]:
    """A structure whose name is taken, as a second unnamed one's is, is named by its position from 1."""
    named: dict[str, Rewards] = {}
    for position, (name, rewards) in enumerate(structures, 1):
        if name in named:
            name = str(position)
        while name in named:
            name += "_"
        named[name] = rewards
    return named


def find_entries(model: Model, choices: Ints, targets: Ints) -> Ints:
    """The entry by which each choice leads to its target, or -1 if it has none."""
    keys = np.append(owners(model.entry_start).astype(np.int64) << 32 | model.targets, np.iinfo(np.int64).max)
    wanted = choices.astype(np.int64) << 32 | targets
    position = np.searchsorted(keys, wanted)
    return np.where(keys[position] == wanted, position, -1)


def entry_rewards(per_branch: Numbers, listing: Listing, model: Model) -> Rewards:
    """Branches of a choice to one target are one entry of the model, which earns their weighted mean.

    `per_branch` is in the order of the listing, and may omit zero entries at its end.
    """
    branches = listing.entries
    assert branches.values is not None
    rows = branches.sources if branches.choices is None else branches.choices
    entry = find_entries(model, np.unique(rows, return_inverse=True)[1], branches.targets)
    kept = np.flatnonzero(entry >= 0)
    codes = np.zeros(len(model.targets), np.int32)
    codes[entry[kept]] = per_branch.codes[kept]
    disputed = np.unique(entry[kept][codes[entry[kept]] != per_branch.codes[kept]])
    weighted: dict[int, list[tuple[mpq, mpq]]] = {index: [] for index in disputed.tolist()}
    for branch in np.flatnonzero(np.isin(entry, disputed)).tolist():
        weight = parse_rational(listing.literals[branches.values[branch]])
        weighted[entry[branch]].append((weight, per_branch.exact_at(branch)))
    means = Numbers.from_rationals(
        sum(weight * reward for weight, reward in pairs) / sum(weight for weight, _ in pairs)
        for pairs in weighted.values()
    )
    codes[disputed] = len(per_branch.literals) + means.codes
    literals, rounded = [*per_branch.literals, *means.literals], np.append(per_branch.rounded, means.rounded)
    return Rewards(per_entry=Numbers(codes, literals, rounded), is_averaged=bool(weighted))
