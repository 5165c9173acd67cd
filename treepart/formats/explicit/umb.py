"""The Unified Markov Binary format (.umb), version 1: an archive of a JSON index and raw arrays."""

import json
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from treepart.arrays import Ints, compact, owners
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble, require_plausible_size
from treepart.formats.explicit.rewards import by_name, find_entries, reward_numbers
from treepart.formats.values import encode_floats, read_values
from treepart.limits import MAX_COUNT
from treepart.model import Model
from treepart.numbers import Numbers, parse_rational
from treepart.rewards import Rewards

INDEX = "index.json"

_MALFORMED = (ValueError, TypeError, AttributeError, IndexError, OverflowError, RecursionError)


@dataclass(frozen=True)
class _Archive:
    files: dict[str, bytes]
    name: str

    def items(self, member: str, count: int, dtype: str) -> NDArray[Any]:
        if member not in self.files:
            raise InputError(f"the archive lacks {member}", self.name)
        data, size = self.files[member], count * np.dtype(dtype).itemsize
        if not size <= len(data) < size + 8:
            raise InputError(f"{member} has {len(data)} bytes where the index implies {size}", self.name)
        return np.frombuffer(data, dtype, count)

    def indices(self, member: str, count: int, dtype: str, bound: int) -> Ints:
        values = self.items(member, count, dtype)
        if count and values.max() >= bound:
            raise InputError(f"{member} holds {values.max()}, which is out of range", self.name)
        return values.astype(np.int32)

    def offsets(self, member: str, rows: int, entries: int) -> Ints:
        if member not in self.files and rows == entries:
            return np.arange(rows + 1)
        starts = self.indices(member, rows + 1, "<u8", entries + 1)
        if starts[0] != 0 or starts[-1] != entries or (np.diff(starts) < 0).any():
            raise InputError(f"the offsets in {member} do not rise from 0 to {entries}", self.name)
        return starts

    def members(self, member: str, count: int) -> Ints:
        packed = self.items(member, (count + 7) // 8, "u1")
        return np.flatnonzero(np.unpackbits(packed, count=count, bitorder="little"))


def read_umb(files: dict[str, bytes], name: str) -> Model:
    try:
        return _read(_Archive(files, name), json.loads(files[INDEX]))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{INDEX} lacks {error}", name) from None
    except _MALFORMED as error:
        raise InputError(f"{INDEX} is malformed: {error}", name) from None


def _read(archive: _Archive, index: dict[str, Any]) -> Model:
    if index["format-version"] != 1:
        raise InputError(f"UMB version {index['format-version']} is unknown; 1 is supported", archive.name)
    system = index["transition-system"]
    listing = _listing(archive, system)
    model = assemble(listing)
    if model.model_type == "ctmc" and "state-to-exit-rate.bin" in archive.files:
        model = replace(model, stated_exit_rates=_exit_rates(archive, system, model))
    if model.numbers is not None:
        declared = (index.get("annotations") or {}).get("rewards") or {}
        structures = (
            (str(item.get("alias") or ""), _rewards(archive, system, key, item, listing, model))
            for key, item in declared.items()
        )
        model = replace(model, rewards=by_name(structures))
    size = model.num_states
    has_initial = "state-is-initial.bin" in archive.files
    initial = archive.members("state-is-initial.bin", size) if has_initial else model.initial
    labels = {"init": initial}
    for key, label in ((index.get("annotations") or {}).get("aps") or {}).items():
        if "states" in label.get("applies-to", ["states"]):
            labels[str(label.get("alias") or key)] = archive.members(
                f"annotations/aps/{key}/states/values.bin", size
            )
    classes = ((index.get("valuations") or {}).get("states") or {}).get("classes", [])
    variables = _variables(archive, classes[0]["variables"], size) if len(classes) == 1 else {}
    return replace(model, initial=initial, labels=labels, variables=variables)


def _listing(archive: _Archive, system: dict[str, Any]) -> Listing:
    states, choices, branches = (_count(archive, system, key) for key in ("#states", "#choices", "#branches"))
    targets = archive.indices("branch-to-target.bin", branches, "<u8", states)
    require_plausible_size(states, branches, archive.name)
    choice = owners(archive.offsets("choice-to-branches.bin", choices, branches))
    source = owners(archive.offsets("state-to-choices.bin", states, choices))[choice]
    value_type = system.get("branch-probability-type")
    values, literals = (
        _values(archive, "branch-to-probability.bin", value_type, branches) if value_type else (None, [])
    )
    actions, action_names = _actions(archive, _count(archive, system, "#choice-actions", 0), choices)
    model_type = _model_type(system) if value_type else "lts"
    is_chain = model_type in ("dtmc", "ctmc")
    entries = Entries(source, targets, None if is_chain else choice, values, actions[choice])
    return Listing(archive.name, model_type, entries, literals, action_names, states)


def _count(archive: _Archive, system: dict[str, Any], key: str, default: int | None = None) -> int:
    count = system[key] if default is None else system.get(key, default)
    if type(count) is not int or not 0 <= count <= MAX_COUNT:
        raise InputError(f"{key} is {str(count)[:40]}; it must lie between 0 and {MAX_COUNT:,}", archive.name)
    return count


def _model_type(system: dict[str, Any]) -> str:
    players = system["#players"]
    if players > 1:
        return "smg"
    if system.get("#observations"):
        return "pomdp"
    chain, nondeterministic = {
        "discrete": ("dtmc", "mdp"),
        "stochastic": ("ctmc", "ctmdp"),
        "urgent-stochastic": ("ma", "ma"),
    }[system["time"]]
    return nondeterministic if players else chain


def _exit_rates(archive: _Archive, system: dict[str, Any], model: Model) -> Numbers:
    member, value_type = "state-to-exit-rate.bin", system.get("exit-rate-type") or {"type": "double"}
    codes, literals = _values(archive, member, value_type, model.num_states)
    values = read_values(literals, lambda _, cause: InputError(cause, archive.name), "exit rate")
    return Numbers(codes, literals, values.rounded).take(owners(model.choice_start))


def _rewards(
    archive: _Archive, system: dict[str, Any], key: str, item: dict[str, Any], listing: Listing, model: Model
) -> Rewards:
    """One structure. A fault in it only stops the questions that use it."""

    def part(plural: str, singular: str) -> Numbers | None:
        if plural not in item["applies-to"]:
            return None
        member = f"annotations/rewards/{key}/{plural}/values.bin"
        codes, literals = _values(archive, member, item["type"], system[f"#{plural}"])
        return reward_numbers(
            codes, literals, lambda i, why: InputError(f"{singular} {i}: {why}", archive.name)
        )

    try:
        per_state, per_choice, per_branch = (
            part("states", "state"),
            part("choices", "choice"),
            part("branches", "branch"),
        )
        if per_choice:
            starts = archive.offsets("choice-to-branches.bin", system["#choices"], system["#branches"])
            per_choice = per_choice.take(np.diff(starts) > 0)  # the model has no choice without branches
            if len(per_choice.codes) != model.num_choices:
                raise InputError("a state of this chain has several choices with rewards", archive.name)
        rewards = _entry_rewards(per_branch, listing, model) if per_branch else Rewards()
        return replace(rewards, per_state=per_state, per_choice=per_choice)
    except InputError as error:
        return Rewards.refused(error)
    except (KeyError, *_MALFORMED) as error:
        return Rewards.refused(InputError(f"{INDEX} has a malformed reward structure: {error}", archive.name))


def _entry_rewards(per_branch: Numbers, listing: Listing, model: Model) -> Rewards:
    """Branches of a choice to one target are one entry of the model, which earns their weighted mean."""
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


def _values(archive: _Archive, member: str, value_type: dict[str, Any], count: int) -> tuple[Ints, list[str]]:
    """An array of numbers, as codes and the literals that they index."""
    name = value_type["type"]
    if name in ("int", "uint"):
        size = (value_type.get("size") or 64) // 8
        distinct, codes = np.unique(archive.items(member, count, f"<{name[0]}{size}"), return_inverse=True)
        return codes, list(map(str, distinct.tolist()))
    if name == "double":
        return encode_floats(archive.items(member, count, "<f8"))
    scalar = name.removesuffix("-interval")
    if scalar not in ("double", "rational"):
        raise InputError(f"numbers of type {name} are not supported", archive.name)
    parts = 1 if scalar == name else 2
    size = (value_type.get("size") or parts * (64 if scalar == "double" else 128)) // 8
    records, codes = np.unique(archive.items(member, count, f"V{size}"), return_inverse=True)
    spell = _spell_double if scalar == "double" else _spell_rational
    if parts == 1:
        return codes, [spell(record) for record in records.tolist()]
    return codes, [f"[{spell(r[: size // 2])},{spell(r[size // 2 :])}]" for r in records.tolist()]


def _spell_double(record: bytes) -> str:
    return repr(np.frombuffer(record, "<f8").item())


def _spell_rational(record: bytes) -> str:
    half = len(record) // 2
    numerator = int.from_bytes(record[:half], "little", signed=True)
    return f"{mpz(numerator)!s}/{mpz(int.from_bytes(record[half:], 'little'))!s}"


def _actions(archive: _Archive, num_actions: int, choices: int) -> tuple[Ints, list[str]]:
    folder = "actions/choices"
    if not num_actions or not {f"{folder}/strings.bin", f"{folder}/values.bin"} <= archive.files.keys():
        return np.zeros(choices, np.int32), [""]
    strings = archive.files[f"{folder}/strings.bin"]
    starts = archive.indices(f"{folder}/string-mapping.bin", num_actions + 1, "<u8", len(strings) + 1)
    names = [strings[start:stop].decode(errors="replace") for start, stop in pairwise(starts.tolist())]
    return archive.indices(f"{folder}/values.bin", choices, "<u4", num_actions), names


def _variables(archive: _Archive, layout: list[dict[str, Any]], count: int) -> dict[str, NDArray[Any]]:
    """Unpack the Boolean and integer variables that every state has."""
    widths = [_width(item) + bool(item.get("is-optional")) for item in layout]
    size = (sum(widths) + 7) // 8
    records = archive.items("valuations/states/valuations.bin", count * size, "u1").reshape(count, size)
    variables, position = {}, 0
    for item, width in zip(layout, widths, strict=True):
        kind, flag = item.get("type", {}).get("type"), int(bool(item.get("is-optional")))
        if (
            kind in ("bool", "int", "uint")
            and 0 < width - flag <= 64
            and _bits(records, position, flag).all() >= flag
        ):
            raw = _bits(records, position + flag, width - flag)
            if kind == "int":
                raw = raw << (64 - width + flag) >> (64 - width + flag)
            variables[str(item["name"])] = (
                raw != 0 if kind == "bool" else compact(raw + int(item.get("offset") or 0))
            )
        position += width
    return variables


def _width(item: dict[str, Any]) -> int:
    width = item["padding"] if "padding" in item else item["type"].get("size")
    if width is None:
        return 1 if item["type"]["type"] == "bool" else 64
    if width < 0:
        raise ValueError("a variable has a negative size")
    return int(width)


def _bits(records: NDArray[np.uint8], start: int, width: int) -> Ints:
    """A field of at most 64 bits from each record."""
    value = np.zeros(len(records), np.uint64)
    for byte in range(start // 8, (start + width + 7) // 8):
        shift, column = 8 * byte - start, records[:, byte].astype(np.uint64)
        value |= column << shift if shift >= 0 else column >> -shift
    return (value & (2**width - 1)).view(np.int64)
