"""The arrays in a UMB archive."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from gmpy2 import mpz
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.formats.values import encode_floats
from treepart.limits import MAX_UNMENTIONED_STATES

DEFAULT_BITS = {
    "bool": 1,
    **dict.fromkeys(("int", "uint", "double", "string"), 64),
    **dict.fromkeys(("int-interval", "uint-interval", "double-interval", "rational"), 128),
    "rational-interval": 256,
}


@dataclass(frozen=True)
class Archive:
    files: dict[str, bytes]
    name: str

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.name)

    def items(self, member: str, count: int, dtype: str) -> NDArray[Any]:
        """An array that is absent is all zeros. A wrong count must not fill the memory with them."""
        size = count * np.dtype(dtype).itemsize
        if member not in self.files:
            if size > 8 * (MAX_UNMENTIONED_STATES + sum(map(len, self.files.values()))):
                raise self.error(f"the archive lacks {member}, and is far too small for {count:,} items")
            return np.zeros(count, dtype)
        data = self.files[member]
        if not size <= len(data) < size + 8:
            raise self.error(f"{member} has {len(data)} bytes where the index implies {size}")
        return np.frombuffer(data, dtype, count)

    def indices(self, member: str, count: int, dtype: str, bound: int) -> Ints:
        values = self.items(member, count, dtype)
        if count and values.max() >= bound:
            raise self.error(f"{member} holds {values.max()}, which is out of range")
        return values.astype(np.int32)

    def offsets(self, member: str, rows: int, entries: int) -> Ints:
        """Absent offsets give each row one entry."""
        if member not in self.files:
            if rows != entries:
                raise self.error(f"the archive lacks {member}")
            return np.arange(rows + 1)
        starts = self.indices(member, rows + 1, "<u8", entries + 1)
        if starts[0] != 0 or starts[-1] != entries or (np.diff(starts) < 0).any():
            raise self.error(f"the offsets in {member} do not rise from 0 to {entries}")
        return starts

    def members(self, member: str, count: int) -> Ints:
        packed = self.items(member, (count + 7) // 8, "u1")
        return np.flatnonzero(np.unpackbits(packed, count=count, bitorder="little"))

    def strings(self, folder: str, count: int) -> list[str]:
        data = self.files.get(f"{folder}/strings.bin", b"")
        starts = self.offsets(f"{folder}/string-mapping.bin", count, len(data)).tolist()
        return [data[start:stop].decode(errors="replace") for start, stop in pairwise(starts)]

    def numbers(self, member: str, value_type: dict[str, Any], count: int) -> tuple[Ints, list[str]]:
        """Codes, and the literals that they index."""
        name = value_type["type"]
        scalar, default = name.removesuffix("-interval"), DEFAULT_BITS.get(name, 0)
        bits = value_type.get("size") or default
        sizes = (8, 16, 32, 64) if name in ("int", "uint") else (default,) if scalar == "double" else ()
        if bits not in sizes and not (scalar == "rational" and bits > 0 and bits % default == 0):
            size = f" with {bits} bits" if bits != default else ""
            raise self.error(f"{member}: numbers of type {name}{size} are not supported")
        if member not in self.files:
            return self.items(member, count, "i4"), ["0"]
        if name == "double":
            return encode_floats(self.items(member, count, "<f8"))
        if name in ("int", "uint"):
            return encode_floats(self.items(member, count, f"<{name[0]}{bits // 8}"))
        records, codes = np.unique(self.items(member, count, f"V{bits // 8}"), return_inverse=True)
        spell, half = _spell_double if scalar == "double" else _spell_rational, bits // 16
        if scalar == name:
            return codes, [spell(record) for record in records.tolist()]
        return codes, [f"[{spell(record[:half])},{spell(record[half:])}]" for record in records.tolist()]


def _spell_double(record: bytes) -> str:
    return repr(np.frombuffer(record, "<f8").item())


def _spell_rational(record: bytes) -> str:
    half = len(record) // 2
    numerator = int.from_bytes(record[:half], "little", signed=True)
    return f"{mpz(numerator)!s}/{mpz(int.from_bytes(record[half:], 'little'))!s}"
