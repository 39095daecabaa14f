"""The one place where a file's bytes become text: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from hybir_rapids.devices.discovery import host_memory
from hybir_rapids.errors import InputError

COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Text:
    """UTF-8, with lines that end in LF or CRLF."""

    path: Path
    data: bytes
    #: The first line that was not UTF-8, if the encoding is unknown. Only ASCII can be trusted then.
    foreign_line: int | None = None

    def error(self, line: int | None, problem: str) -> InputError:
        return InputError(f"{self.path}{'' if line is None else f', line {line}'}: {problem}")

    def lines(self) -> Iterator[tuple[int, int, str]]:
        """Each line's number, the offset of the next, and its text."""
        end = 0
        for number, line in enumerate(io.BytesIO(self.data), 1):
            end += len(line)
            yield number, end, line.decode().rstrip("\r\n")

    def last_line(self) -> int:
        return self.data.count(b"\n") + (not self.data.endswith(b"\n"))

    def unknown_encoding(self) -> InputError:
        return self.error(
            self.foreign_line, "this is not UTF-8; name the encoding, such as --encoding cp1252"
        )


def _only_member(file: Any) -> Any:
    archive = zipfile.ZipFile(file)
    names = [
        name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")
    ]
    if len(names) != 1 or "[Content_Types].xml" in names:
        raise zipfile.BadZipFile(f"it holds {len(names)} files, not one; if it is a workbook, save it as CSV")
    return archive.open(names[0])


_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: io.BufferedReader(pa.CompressedInputStream(file, "zstd")),
    b"PK\x03\x04": _only_member,
}


def read_bytes(path: Path) -> bytes:
    """The file's contents, decompressed whatever its name."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    opener = next((opener for magic, opener in _DECOMPRESSORS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    plain, most = io.BytesIO(), host_memory() // 4
    try:
        with opener(io.BytesIO(data)) as stream:
            while plain.tell() <= most and (chunk := stream.read1(_CHUNK)):
                plain.write(chunk)
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        lzma.LZMAError,
        zlib.error,
        zipfile.BadZipFile,
    ) as error:
        so_far = Text(path, plain.getvalue())
        raise so_far.error(
            so_far.last_line(), f"the compressed file is damaged or cut off ({error})"
        ) from None
    if plain.tell() > most:
        raise InputError(f"{path} unpacks to more than {most:,} bytes, a quarter of the memory available")
    return plain.getvalue()


def decode(path: Path, data: bytes, encoding: str | None) -> Text:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding, foreign_line = marked or encoding or _wide_encoding(data[:4096]), None
    if encoding or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").encode()
        except LookupError:
            raise InputError(f"there is no text encoding named {encoding!r}") from None
        except UnicodeError as error:
            foreign_line = (
                data[: getattr(error, "start", 0)].decode(encoding or "utf-8", "replace").count("\n") + 1
            )
            if encoding:
                raise Text(path, b"").error(foreign_line, f"this is not {encoding} text") from None
            data = data.decode("latin-1").encode()
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = Text(path, data.removesuffix(b"\x1a"), foreign_line)
    if (at := data.find(b"\0")) >= 0:
        raise text.error(
            data.count(b"\n", 0, at) + 1, "a NUL byte: this is not a text file, or it needs --encoding"
        )
    return text


def _wide_encoding(head: bytes) -> str | None:
    """Without a mark, UTF-16 shows by the zero half of its ASCII characters."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
