"""The command's flags. It imports nothing heavy, so that help is instant."""

from argparse import Action, ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from hybir_rapids import __version__

READING = (
    "directed",
    "multigraph",
    "format",
    "source",
    "destination",
    "delimiter",
    "header",
    "decimal",
    "encoding",
    "text_ids",
    "member",
    "zones",
    "snap",
)
PAIRS = ("columns", "format", "delimiter", "header", "decimal", "encoding", "member")
EXECUTION = (
    "strategy",
    "solver",
    "devices",
    "workers",
    "parts",
    "gpu_share",
    "memory_limit",
    "checkpoint",
    "progress",
)


_JOBS = {
    "run": "score a graph file",
    "through": "say whose shortest paths pass through a vertex or an edge, and where they flow",
    "vitality": "remove each of some vertices or edges in turn, and say what that costs",
    "explain": "print the plan, the reasons, and the expected time and memory, without running",
    "verify": "check a sample of sources against cuGraph or the built-in reference",
    "demo": "score a generated street network, and print the top vertices",
}


class _Once(Action):
    """Stores a value, and refuses a second one that differs."""

    def __call__(self, parser: ArgumentParser, found: Namespace, value: Any, flag: str | None = None) -> None:
        if vars(found).setdefault("seen", {}).setdefault(self.dest, value) != value:
            parser.error(f"{self.option_strings[0]} is given twice, with different values")
        setattr(found, self.dest, value)


class _Switch(BooleanOptionalAction):
    """Stores True for `--flag` and False for `--no-flag`, and refuses both."""

    def __call__(self, parser: ArgumentParser, found: Namespace, value: Any, flag: str | None = None) -> None:
        _Once(self.option_strings, self.dest)(parser, found, not str(flag).startswith("--no-"))


def parser() -> ArgumentParser:
    top = ArgumentParser(
        "hybir", description="Exact betweenness centrality on CPUs and GPUs at once.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True)

    def new(name: str, purpose: str) -> ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.register("action", None, _Once)
        command.set_defaults(defaults=command.get_default)
        return command

    for name, purpose in _JOBS.items():
        _add_job(new(name, purpose), name)
    purpose = "try every device's kernels on tiny graphs, and print what a bug report needs"
    add = new("check", purpose).add_argument
    add("--devices", default="auto", help="auto, cpu or gpu")
    _add_cluster(commands.choices["check"])
    purpose = "compile every kernel that a CPU job can need, so that none waits for the compiler"
    add = new("warm", purpose).add_argument
    add(
        "--level",
        help="the kind of CPU, such as x86-64-v3 (AVX2) or x86-64-v4 (AVX-512); by default this one's",
    )
    add("--workers", type=int, metavar="N", help="the number of processes")
    add("--progress", action=_Switch, help="by default, in a terminal")
    return top


def _add_job(command: ArgumentParser, name: str) -> None:
    """Give a command only the flags that it uses."""
    if name == "demo":
        command.add_argument(
            "--size", type=int, default=200, metavar="N", help="blocks on a side (default 200)"
        )
    else:
        _add_reading(command)
        _add_candidates(command, name)
        _add_question(command, name)
    if name != "verify":
        _add_output(command, name)
    _add_execution(command, name)


def _add_candidates(command: ArgumentParser, name: str) -> None:
    if name == "through":
        add = command.add_mutually_exclusive_group(required=True).add_argument
        add("--vertex", metavar="ID", help="the vertex that the paths pass through")
        add("--edge", metavar="U,V", help="the edge that the paths use")
    elif name == "vitality":
        add = command.add_mutually_exclusive_group(required=True).add_argument
        add(
            "--vertices",
            dest="closed_vertices",
            metavar="IDS",
            help="ids between commas, or @FILE with one on each line",
        )
        add(
            "--edges",
            dest="closed_edges",
            action="append",
            metavar="U,V",
            help="an edge, or @FILE with one on each line; it may be repeated",
        )


def _add_reading(command: ArgumentParser) -> None:
    command.add_argument(
        "file", type=Path, help="a graph file or archive, a folder of Parquet files, or - for standard input"
    )
    add = command.add_argument_group("the file (found from it by default)")
    way = add.add_mutually_exclusive_group()
    way.add_argument("--directed", action="store_true", default=None, help="edges go one way")
    way.add_argument(
        "--undirected", dest="directed", action="store_false", default=None, help="edges go both ways"
    )
    add.add_argument("--multigraph", action="store_true", help="repeated edges are separate paths")
    add.add_argument("--format", help="such as delimited, matrix, metis, sif or adjlist")
    add.add_argument(
        "--source", metavar="COLUMN", help="the column of the tails, by name or by position from 1"
    )
    add.add_argument("--destination", metavar="COLUMN", help="the column of the heads")
    add.add_argument("--delimiter", help="one character, or tab or space")
    add.add_argument("--header", action=_Switch, help="whether the first row names the columns")
    add.add_argument("--decimal", metavar="MARK", help=". or ,")
    add.add_argument("--encoding", help="such as cp1252")
    add.add_argument(
        "--text-ids", action="store_true", help="keep ids as text, even where they look like numbers"
    )
    add.add_argument(
        "--member",
        metavar="NAME",
        help="the file in an archive, the sheet in a workbook, or the layer in a map",
    )
    add.add_argument("--snap", type=float, metavar="METRES", help="join the ends of lines that are so near")
    add.add_argument(
        "--no-zones", dest="zones", action="store_false", help="let paths pass through TNTP's zones"
    )


def _add_question(command: ArgumentParser, name: str) -> None:
    add = command.add_argument_group("the scores").add_argument
    add("--weight", metavar="NAME", help="the column or attribute of the lengths; an unnamed one is 'weight'")
    add("--strength", metavar="NAME", help="in place of --weight, such as calls: the stronger, the shorter")
    if name not in ("through", "vitality"):
        add(
            "--measure",
            action="append",
            metavar="NAME",
            help="such as betweenness (the default) or closeness; it may be repeated",
        )
        add(
            "--by",
            action="append",
            metavar="COLUMN",
            help="score each group of rows as a graph; it may be repeated",
        )
        add(
            "--unnormalized",
            action="store_true",
            help="do not divide by the number of pairs; for closeness, as wf_improved=False",
        )
        add("--endpoints", action="store_true", help="a path counts for its ends too")
        add("--decay", type=float, metavar="RATE", help="a pair at the distance d weighs exp(-RATE d)")
        add(
            "--epsilon",
            type=float,
            metavar="ERROR",
            help="sample until every normalized score is within this",
        )
        add(
            "--delta",
            type=float,
            default=0.1,
            metavar="CHANCE",
            help="the chance of missing that (default 0.1)",
        )
    if name in ("run", "explain"):
        add(
            "--time-limit",
            metavar="TIME",
            help="such as 90 or 10min: sample if the exact job would take longer",
        )
    if name != "vitality":
        add("-k", type=int, metavar="N", help="estimate from N sampled sources")
        add("--seed", type=int, metavar="N", help="the seed of the samples")
    add(
        "--pairs",
        type=Path,
        metavar="FILE",
        help="only these: a table of source, target and weight, or TNTP trips",
    )
    add(
        "--cutoff",
        action="append",
        metavar="LENGTH",
        help="only pairs at most this far apart, such as 800, 5min or none; it may be repeated",
    )
    add(
        "--sources",
        metavar="IDS",
        help="only pairs from these: ids between commas, or @FILE with id or id,weight on each line",
    )
    add("--targets", metavar="IDS", help="only pairs to these, likewise")
    add = command.add_argument_group("the file of --pairs (found from it by default)").add_argument
    add("--pairs-columns", metavar="SOURCE,TARGET[,WEIGHT]", help="by name, or by position from 1")
    for flag in PAIRS[1:]:
        add(f"--pairs-{flag}", action=_Switch if flag == "header" else _Once, help=f"as --{flag}")


def _add_output(command: ArgumentParser, name: str) -> None:
    add = command.add_argument_group("the output").add_argument
    if name != "vitality":
        add("--edges", action="store_true", help="score edges, not vertices")
    if name != "explain":
        formats = ".csv, .tsv, .json, .parquet, .xlsx, .csv.gz or, for a map, .gpkg and .geojson"
        add(
            "-o",
            "--output",
            type=Path,
            metavar="OUT",
            help=f"such as {formats}; by default CSV on standard output",
        )
    if name in ("run", "through", "demo"):
        add(
            "--plot",
            type=Path,
            metavar="PICTURE",
            help="draw the edges by score, or with no coordinates the ranked scores",
        )
    if name == "run":
        add(
            "--bounds",
            type=Path,
            metavar="OUT",
            help="save the lowest and highest that each vertex's score can be",
        )
    if name in ("run", "demo"):
        add("--verify", action="store_true", help="check a sample of sources as well")
    add("--report", type=Path, metavar="JSON", help="save the report as JSON, however the job ends")
    add("-q", "--quiet", action="store_true", help="no report, no log and no progress bar")


def _add_execution(command: ArgumentParser, name: str) -> None:
    add = command.add_argument_group("how to run").add_argument
    add("--workers", type=int, metavar="N", help="the number of CPU workers")
    if name != "vitality":
        add("--strategy", default="auto", help="auto, partitioned, replicated or synchronous")
        add("--solver", default="auto", help="auto, sweep or frontier")
        add("--devices", default="auto", help="auto, cpu or gpu")
        add("--parts", type=int, metavar="N", help="the number of parts to cut")
        add("--gpu-share", type=float, metavar="SHARE", help="the share of the graph that goes to GPUs")
        add("--memory-limit", metavar="SIZE", help="for one part and its batch on one device, such as 2GB")
    if name not in ("through", "vitality"):
        add("--checkpoint", type=Path, metavar="PATH", help="save partial sums here, and resume from them")
    _add_cluster(command)
    if name in ("explain", "verify"):
        add("--no-progress", dest="progress", action="store_false", default=None, help="it shows none anyway")
    else:
        add("--progress", action=_Switch, help="by default, on long jobs in a terminal")


def _add_cluster(command: ArgumentParser) -> None:
    add = command.add_mutually_exclusive_group().add_argument
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    add("--scheduler-file", type=Path, metavar="PATH", help="use the cluster whose scheduler wrote this file")
