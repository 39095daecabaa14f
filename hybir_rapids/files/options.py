"""What the user may say about a file."""

from collections.abc import Hashable
from dataclasses import dataclass

from hybir_rapids.errors import InputError


@dataclass(frozen=True)
class Options:
    directed: bool | None = None
    source: str | int | None = None
    destination: str | int | None = None
    delimiter: str | None = None
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    text_ids: bool = False
    member: str | None = None
    zones: bool = True
    #: For lines: the distance within which their ends are joined.
    snap: float | None = None
    #: The columns that tell graphs apart.
    by: list[Hashable] | None = None
    #: The columns that a job needs beside the ends, if a table need not give them all.
    keep: list[Hashable] | None = None

    def __post_init__(self) -> None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter or "", self.delimiter)
        object.__setattr__(self, "delimiter", delimiter)
        if delimiter is not None and (
            len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'
        ):
            raise InputError(
                f"delimiter must be one ASCII character other than a quote, or tab or space, "
                f"not {delimiter!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
