"""What a reader is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hybir_rapids.cached import cached_property
from hybir_rapids.errors import InputError
from hybir_rapids.files.options import Options
from hybir_rapids.files.text import Text, decode


@dataclass(frozen=True)
class File:
    #: For messages, and for its ending. A member of an archive stands below it, as in a folder.
    path: Path
    #: Unpacked.
    data: bytes
    options: Options
    #: Whether the reader is to open the path itself, as for Parquet. Then `data` is only the file's start.
    is_on_disk: bool = False

    @cached_property
    def text(self) -> Text:
        return decode(self.path, self.data, self.options.encoding)


@contextmanager
def located(path: Path, line: int | None = None) -> Iterator[None]:
    """Give a place to the errors of code that knows nothing of files."""
    try:
        yield
    except InputError as error:
        raise Text(path, b"").error(line, str(error)) from None
