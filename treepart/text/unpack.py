"""From a path or standard input to plain bytes, through any compression and archive."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from treepart import limits
from treepart.errors import InputError

STANDARD_INPUT = "-"

_COMPRESSIONS = ("", ".gz", ".gzip", ".xz", ".bz2", ".zip")
WRAPPINGS = (*_COMPRESSIONS, *(f".txt{ending}" for ending in _COMPRESSIONS))
"""What may follow a format's suffix. Browsers, mail programs and Notepad add `.txt`."""
_BEFORE_TXT = re.compile(
    r"\.(tra|lab|sta|[st]?rew|rewi|pexp|drn|[pns]m|prism|jani|props|[pc]ctl|csl|graphml|dot|gv|gr|td|[ct]sv)",
    re.IGNORECASE,
)

_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
}
_END_OF_TAR = bytes(tarfile.BLOCKSIZE)
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zlib.error)


def is_model_text(source: object) -> bool:
    """Whether this is no path but a model itself: it has several lines, or is a program on one."""
    if not isinstance(source, str):
        return False
    is_program = "endmodule" in source or re.match(r'\s*\{\s*"', source) is not None
    return (is_program or "\n" in source.strip()) and not os.path.exists(source)


def display_name(path: str) -> str:
    return "<stdin>" if path == STANDARD_INPUT else path


def without_compression(path: Path) -> Path:
    """`model.tra` for `model.tra.gz`, and for `model.tra.txt`."""
    if path.suffix and path.suffix.lower() in _COMPRESSIONS:
        path = path.with_suffix("")
    is_added = path.suffix.lower() == ".txt" and _BEFORE_TXT.fullmatch(Path(path.stem).suffix)
    return path.with_suffix("") if is_added else path


def unpack(path: str) -> dict[str, bytes]:
    """The files in an archive by name, or the content of any other file under the empty name."""
    data = _read(path)
    limit = max(limits.UNPACKED_FLOOR, limits.UNPACKED_RATIO * len(data))
    try:
        return _unpacked(data, limit)
    except InputError as error:
        raise InputError(error.cause, display_name(path)) from None
    except (*_DAMAGE, tarfile.TarError, zipfile.BadZipFile) as error:
        raise InputError(f"the archive is truncated or damaged: {error}", display_name(path)) from None


def only_file(files: dict[str, bytes], name: str) -> bytes:
    if len(files) != 1:
        raise InputError(f"the archive holds {len(files)} files; unpack it and name one", name)
    return next(iter(files.values()))


def _read(path: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == STANDARD_INPUT else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", display_name(path)) from None
    except ValueError:
        raise InputError("cannot read: not a valid file name", path) from None


def _unpacked(data: bytes, limit: int) -> dict[str, bytes]:
    for _ in range(limits.MAX_LAYERS + 1):
        if data[257:262] == b"ustar" and b"\0" in data[:257]:
            return _tar_members(data, limit)
        if data.startswith(b"PK\x03\x04"):
            return _zip_members(data, limit)
        opener = next((opener for magic, opener in _DECOMPRESSORS.items() if re.match(magic, data)), None)
        if opener is None:
            return {"": data}
        with opener(io.BytesIO(data)) as stream:
            data = _drain(stream, limit)
    raise InputError(f"compressed more than {limits.MAX_LAYERS} times over")


def _drain(stream: Any, limit: int) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**20):
        content.write(piece)
        _require_within(content.tell(), limit)
    return content.getvalue()


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"unpacks to more than {limit >> 20} MiB; if that is right, unpack it first")


def _is_payload(name: str) -> bool:
    """macOS adds a hidden `._name` beside each file that it packs."""
    return not PurePosixPath(name).name.startswith("._")


def _tar_members(data: bytes, limit: int) -> dict[str, bytes]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = [member for member in archive if member.isfile() and _is_payload(member.name)]
        _require_within(sum(member.size for member in members), limit)
        # tarfile stops silently where a header is missing, and in UMB an absent file stands for zeros.
        if len(members) > 1 and data[archive.offset : archive.offset + tarfile.BLOCKSIZE] != _END_OF_TAR:
            raise EOFError("it has no end mark")
        folder = posixpath.commonpath([posixpath.dirname(f"/{m.name}") for m in members] or ["/"])
        return {
            posixpath.relpath(f"/{m.name}", folder): _drain(archive.extractfile(m), limit) for m in members
        }


def _zip_members(data: bytes, limit: int) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and _is_payload(m.filename)]
        _require_within(sum(member.file_size for member in members), limit)
        return {member.filename: _drain(archive.open(member), limit) for member in members}
