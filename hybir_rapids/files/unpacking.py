"""From a name to the bytes of one file: standard input, compression and archives."""

import bz2
import gzip
import io
import lzma
import re
import struct
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.text import Text
from hybir_rapids.numerics.memory import host_memory

STANDARD_INPUT = Path("-")
COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")
_MOST_LAYERS = 4
_CHUNK = 1 << 16
_PIECES_BETWEEN_CHECKS, _LEAST_ROOM = 4096, 2**25
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: io.BufferedReader(pa.CompressedInputStream(file, "zstd")),
}
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError, OverflowError, IndexError, struct.error),
    *(lzma.LZMAError, zlib.error, zipfile.BadZipFile, tarfile.TarError),
)
# What publishers put beside a graph.
_BESIDE_A_GRAPH = re.compile(
    r"(?i)(read_?me|licen[cs]e|copying|citation|notice|change|meta\.|ent\.|\.).*|(nodes?|vertices|config)\.\w+"
    r"|.*\.(md|rst|html?|pdf|png|jpe?g|svg|bib|dbf|shx|prj|cpg)"
)
_GMNS_LINKS = "link.csv"

Members = dict[str, Callable[[], Any]]


def unpacked(
    path: Path, member: str | None = None, is_graph: Callable[[Path, bytes], bool] = lambda *_: True
) -> tuple[Path, bytes]:
    """The name and contents of the one file within, whatever the endings say."""
    try:
        data = sys.stdin.buffer.read() if path == STANDARD_INPUT else path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    path = Path("standard input") if path == STANDARD_INPUT else path
    for _ in range(_MOST_LAYERS + 1):
        if opener := next(
            (opener for magic, opener in _DECOMPRESSORS.items() if data.startswith(magic)), None
        ):
            data = read_within_limit(path, partial(opener, io.BytesIO(data)))
        elif (members := members_of(path, data)) is not None and "[Content_Types].xml" not in members:
            path, data = _chosen(path, members, member, is_graph)
        else:
            return path, data
    raise InputError(f"{path} is packed more than {_MOST_LAYERS} layers deep: unpack it first")


def file_in(folder: Path, member: str | None) -> Path | None:
    """Find the graph's file in a folder, or return None for a folder of Parquet files."""
    return folder / (member or _GMNS_LINKS) if member or (folder / _GMNS_LINKS).is_file() else None


def members_of(path: Path, data: bytes) -> Members | None:
    """How to open each file of a zip or tar archive. Nothing is ever written to disk."""
    files: list[tuple[str, Callable[[], Any]]]
    try:
        if data.startswith(b"PK\x03\x04"):
            zipped = zipfile.ZipFile(io.BytesIO(data))
            files = [
                (one.filename, partial(zipped.open, one)) for one in zipped.infolist() if not one.is_dir()
            ]
        elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
            tarred = tarfile.TarFile(fileobj=io.BytesIO(data))
            files = [(one.name, partial(tarred.extractfile, one)) for one in tarred if one.isfile()]
        else:
            return None
    except _DAMAGE as error:
        raise _damaged(Text(path, b""), error) from None
    if len(members := dict(files)) < len(files):
        raise InputError(f"{path} holds two files of the same name: unpack the one that is meant")
    return members


def read_within_limit(path: Path, opener: Callable[[], Any], already: int = 0) -> bytes:
    plain, room = io.BytesIO(), room_to_unpack() - already
    try:
        with opener() as stream:
            while plain.tell() <= room and (chunk := stream.read1(_CHUNK)):
                plain.write(chunk)
    except _DAMAGE as error:
        raise _damaged(Text(path, plain.getvalue()), error) from None
    check_unpacked(path, plain.tell(), room)
    return plain.getvalue()


def room_to_unpack() -> int:
    return host_memory() // 4


def check_unpacked(path: Path, size: int, room: int) -> None:
    if size > room:
        raise InputError(f"{path} unpacks to more than a quarter of the memory available ({room:,} bytes)")


def _damaged(so_far: Text, error: Exception) -> InputError:
    return so_far.error(so_far.last_line(), f"the compressed file is damaged or cut off ({error})")


def _chosen(
    path: Path, members: Members, wanted: str | None, is_graph: Callable[[Path, bytes], bool]
) -> tuple[Path, bytes]:
    short = {name: PurePosixPath(name).name for name in members if not name.startswith("__MACOSX")}
    names = (
        [name for name in short if name.removeprefix("./") == wanted]
        or [name for name in short if short[name] == (wanted or _GMNS_LINKS)]
        or [
            name
            for name in short
            if len(short) == 1 or not (wanted or _BESIDE_A_GRAPH.fullmatch(short[name]))
        ]
    )
    graphs, others, size = dict[Path, bytes](), dict[Path, bytes](), 0
    for name in names:
        inner = path / name.lstrip("/")
        data = read_within_limit(inner, members[name], size)
        size += len(data)
        (graphs if len(names) == 1 or is_graph(inner, data) else others)[inner] = data
        if len(graphs) > 1:
            break
    if len(graphs) == 1 or (others and not graphs):  # If none is a graph, the first will say what it is.
        return next(iter((graphs or others).items()))
    problem = (
        "several files that may be graphs" if graphs else f"no file {wanted!r}" if wanted else "no graph"
    )
    raise InputError(f"{path} holds {problem}: choose with {option('member')} among {list(short)!s:.600}")


def check_room(count: int) -> None:
    """Refuse a file whose pieces would not fit in memory.

    For readers that make an object for each piece. Once small objects cannot be made, Python hangs.
    """
    if count % _PIECES_BETWEEN_CHECKS == _PIECES_BETWEEN_CHECKS - 1 and host_memory() < _LEAST_ROOM:
        raise MemoryError
