"""No output may land on an input or on another output, under any of its names."""

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

from hybir_rapids.errors import InputError
from hybir_rapids.outputs.atomic import check_writable
from hybir_rapids.outputs.plot import check_drawable


def check_outputs(arguments: Namespace) -> None:
    taken, folder = _inputs(arguments), getattr(arguments, "file", None)
    for name in ("checkpoint", "output", "report", "plot"):
        if path := getattr(arguments, name, None):
            if (identity := _identity(path)) and (other := taken.setdefault(identity, name)) != name:
                raise InputError(f"{path} is both the {other} and the {name}: one would overwrite the other")
            if folder and folder.is_dir() and _joins_the_graph(path, folder):
                raise InputError(f"{path} is in the folder {folder}, and would be read as part of the graph")
            (check_drawable if name == "plot" else check_writable)(path)


def _inputs(arguments: Namespace) -> dict[Hashable, str]:
    taken: dict[Hashable, str] = {}
    for name in ("sources", "targets"):
        if (given := getattr(arguments, name, None) or "").startswith("@"):
            taken[_identity(Path(given[1:]))] = f"list of {name}"
    if pairs := getattr(arguments, "pairs", None):
        taken[_identity(pairs)] = "list of pairs"
    if file := getattr(arguments, "file", None):
        taken |= {_identity(path): "file" for path in (file, *(file.rglob("*") if file.is_dir() else ()))}
    with suppress(OSError, ValueError, AttributeError):
        if str(file) == "-":
            taken[_identity(sys.stdin.fileno())] = "standard input"
    return taken


def _identity(path: Path | int) -> Hashable:
    """The same for all links to a file; and None for a pipe or a device, which loses nothing."""
    try:
        found = os.stat(path)
    except OSError:
        return path.resolve() if isinstance(path, Path) else None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def _joins_the_graph(path: Path, folder: Path) -> bool:
    return folder.resolve() in path.resolve().parents and path.suffix.lower() in (".parquet", ".pq")
