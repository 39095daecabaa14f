"""The one place where a file's bytes become text: encoding and line ends."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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

    def content_lines(self, comments: str) -> Iterator[tuple[int, int, list[str]]]:
        """The number, end and words of each line that is neither blank nor a comment."""
        for number, end, line in self.lines():
            if (words := line.split()) and words[0][0] not in comments:
                yield number, end, words

    def last_line(self) -> int:
        return self.data.count(b"\n") + (not self.data.endswith(b"\n"))

    def unknown_encoding(self) -> InputError:
        return self.error(
            self.foreign_line, f"this is not UTF-8; name the encoding, such as {option('encoding', 'cp1252')}"
        )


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
            data.count(b"\n", 0, at) + 1,
            f"a NUL byte: this is not a text file, or it needs {option('encoding')}",
        )
    return text


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 that has no mark, by the zero half of its ASCII characters."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
