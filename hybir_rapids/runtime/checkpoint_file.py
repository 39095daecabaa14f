"""The archive that holds a checkpoint. docs/dask.md describes both versions of its format."""

import hashlib
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.outputs.atomic import check_writable, replacing

#: Version 1 holds the sums of one measure. Version 2 holds those members again for each of several.
ONE_MEASURE, SEVERAL_MEASURES = 1, 2
_DAMAGE = OSError, ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error


class OtherGraphError(InputError):
    """A checkpoint is sound, but not of this reading of the input."""


class CheckpointFile:
    """The saved members of each of a call's measures, by the name of its column."""

    def __init__(self, path: str | PathLike[str], columns: list[str]) -> None:
        check_writable(path)
        self.path, self._columns = Path(path), columns
        self._members: dict[str, dict[str, Any]] = self._load() if self.path.exists() else {}

    @property
    def is_saved(self) -> bool:
        return bool(self._members)

    def read(self, column: str) -> dict[str, Any] | None:
        return self._members.get(column)

    def write(self, column: str, members: dict[str, Any]) -> None:
        """Replace one measure's members, and write the whole file again."""
        self._members[column] = members
        fields: dict[str, Any] = members | {"version": ONE_MEASURE}
        if len(self._columns) > 1:
            fields = {"version": SEVERAL_MEASURES, "columns": np.array(self._columns)}
            for at, name in enumerate(self._columns):
                fields |= {f"{at}.{key}": value for key, value in self._members.get(name, {}).items()}
        with replacing(self.path) as file:
            np.savez(file, **fields, contents=_digest_of_names(fields))

    def refusal(self, why: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"the checkpoint {self.path} {why}. It is untouched: name another file, or remove it")

    def _load(self) -> dict[str, dict[str, Any]]:
        try:
            with zipfile.ZipFile(self.path) as archive:  # Reading a member to its end checks its CRC.
                if archive.testzip():
                    raise zipfile.BadZipFile("a checksum is wrong")
            with np.load(self.path, allow_pickle=False) as archive:
                saved = {name: archive[name] for name in archive.files}
            version = int(saved["version"])
        except _DAMAGE as error:
            raise self.refusal(f"is damaged, or is not a checkpoint ({error})") from None
        if version not in (ONE_MEASURE, SEVERAL_MEASURES):
            raise self.refusal(f"has format version {version}, and this release reads versions 1 and 2")
        if str(saved.pop("contents", "")) != _digest_of_names(saved):
            raise self.refusal("is damaged (its contents do not match their digest)")
        if version == ONE_MEASURE and len(self._columns) == 1:
            return {self._columns[0]: saved}
        if (columns := saved["columns"].tolist() if "columns" in saved else "one measure") != self._columns:
            raise self.refusal(f"was made for other measures or cutoffs: {columns}")
        members: dict[str, dict[str, Any]] = {}
        for name, value in saved.items():
            if "." in name:
                at, key = name.split(".")
                members.setdefault(self._columns[int(at)], {})[key] = value
        return members


def _digest_of_names(fields: dict[str, Any]) -> str:
    """Hash the list of members, which the archive's own checksums do not cover."""
    return hashlib.sha256(" ".join(sorted(fields)).encode()).hexdigest()
