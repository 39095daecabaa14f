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

_OUTPUTS = ("checkpoint", "output", "bounds", "plot", "report")


def check_report(arguments: Namespace) -> None:
    """Refuse a report that cannot be written safely. It comes first, so that it can tell of other faults."""
    if getattr(arguments, "report", None):
        _check(arguments, "report")


def check_outputs(arguments: Namespace) -> None:
    for name in _OUTPUTS:
        if getattr(arguments, name, None):
            _check(arguments, name)


def _check(arguments: Namespace, name: str) -> None:
    path, folder, taken = getattr(arguments, name), getattr(arguments, "file", None), _inputs(arguments)
    for other in _OUTPUTS[: _OUTPUTS.index(name)]:
        if its_path := getattr(arguments, other, None):
            taken.setdefault(_identity(its_path), other)
    if (identity := _identity(path)) and identity in taken:
        raise InputError(
            f"{path} is both the {taken[identity]} and the {name}: one would overwrite the other"
        )
    if folder and folder.is_dir() and _joins_the_graph(path, folder):
        raise InputError(f"{path} is in the folder {folder}, and would be read as part of the graph")
    on_a_cluster = arguments.scheduler or arguments.scheduler_file
    if not (
        name == "output"
        and path.is_dir()
        and on_a_cluster
        and getattr(arguments, "by", None)
        and folder
        and folder.is_dir()
    ):
        (check_drawable if name == "plot" else check_writable)(path)


def _inputs(arguments: Namespace) -> dict[Hashable, str]:
    taken: dict[Hashable, str] = {}
    lists = [(name, getattr(arguments, name, None)) for name in ("sources", "targets", "closed_vertices")]
    lists += [("closed_edges", one) for one in getattr(arguments, "closed_edges", None) or ()]
    for name, given in lists:
        if (given or "").startswith("@"):
            taken[_identity(Path(str(given)[1:]))] = f"list of {name.removeprefix('closed_')}"
    if pairs := getattr(arguments, "pairs", None):
        taken[_identity(pairs)] = "list of pairs"
    if file := getattr(arguments, "file", None):
        beside = [file.with_suffix(one) for one in (".shx", ".dbf", ".prj")] if file.suffix == ".shp" else []
        taken |= {_identity(path): "file" for path in (file, *(file.rglob("*") if file.is_dir() else beside))}
    with suppress(OSError, ValueError, AttributeError):
        if str(file) == "-":
            taken[_identity(sys.stdin.fileno())] = "standard input"
    return taken


def _identity(path: Path | int) -> Hashable:
    """Return a key that all links to a file share, or None for a pipe or device, which loses nothing."""
    try:
        found = os.stat(path)
    except OSError:
        return path.resolve() if isinstance(path, Path) else None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def _joins_the_graph(path: Path, folder: Path) -> bool:
    return folder.resolve() in path.resolve().parents and path.suffix.lower() in (".parquet", ".pq")
