"""The command's flags. It imports nothing heavy, so that help is instant."""

from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path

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


def parser() -> ArgumentParser:
    top = ArgumentParser(
        "hybir", description="Exact betweenness centrality on CPUs and GPUs at once.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True)
    for name, purpose in {
        "run": "score a graph file",
        "explain": "print the plan, the reasons, and the expected time and memory, without running",
        "verify": "check a sample of sources against cuGraph or the built-in reference",
        "demo": "score a generated street network, and print the top vertices",
    }.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == "demo":
            command.add_argument(
                "--size", type=int, default=200, metavar="N", help="blocks on a side (default 200)"
            )
        else:
            _add_reading(command)
            _add_question(command)
        if name != "verify":
            _add_output(command)
        _add_execution(command)
    purpose = "try every device's kernels on tiny graphs, and print what a bug report needs"
    add = commands.add_parser("check", help=purpose, description=purpose, allow_abbrev=False).add_argument
    add("--devices", default="auto", help="auto, cpu or gpu")
    _add_cluster(commands.choices["check"])
    purpose = "compile every kernel that a CPU job can need, so that none waits for the compiler"
    add = commands.add_parser("warm", help=purpose, description=purpose, allow_abbrev=False).add_argument
    add(
        "--level",
        help="the kind of CPU, such as x86-64-v3 (AVX2) or x86-64-v4 (AVX-512); by default this one's",
    )
    add("--workers", type=int, metavar="N", help="the number of processes")
    add("--progress", action=BooleanOptionalAction, help="by default, in a terminal")
    return top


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
    add.add_argument("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    add.add_argument("--decimal", metavar="MARK", help=". or ,")
    add.add_argument("--encoding", help="such as cp1252")
    add.add_argument(
        "--text-ids", action="store_true", help="keep ids as text, even where they look like numbers"
    )
    add.add_argument("--member", metavar="NAME", help="the file in an archive, or the sheet in a workbook")
    add.add_argument(
        "--no-zones", dest="zones", action="store_false", help="let paths pass through TNTP's zones"
    )


def _add_question(command: ArgumentParser) -> None:
    add = command.add_argument_group("the scores").add_argument
    add("--measure", default="betweenness", choices=("betweenness", "closeness", "harmonic"))
    add(
        "--by",
        action="append",
        metavar="COLUMN",
        help="score each group of rows as a graph; it may be repeated",
    )
    add("--weight", metavar="NAME", help="the column or attribute of the lengths; an unnamed one is 'weight'")
    add("--strength", metavar="NAME", help="in place of --weight, such as calls: the stronger, the shorter")
    add(
        "--unnormalized",
        action="store_true",
        help="do not divide by the number of pairs; for closeness, as wf_improved=False",
    )
    add("--endpoints", action="store_true", help="a path counts for its ends too")
    add("-k", type=int, metavar="N", help="estimate from N sampled sources")
    add("--epsilon", type=float, metavar="ERROR", help="sample until every normalized score is within this")
    add("--delta", type=float, default=0.1, metavar="CHANCE", help="the chance of missing that (default 0.1)")
    add("--seed", type=int, metavar="N", help="the seed of those samples")
    add(
        "--pairs",
        type=Path,
        metavar="FILE",
        help="only these: a table of source, target and weight, or TNTP trips",
    )
    add("--cutoff", metavar="LENGTH", help="only pairs at most this far apart; with durations, such as 5min")
    add(
        "--sources",
        metavar="IDS",
        help="only pairs from these: ids between commas, or @FILE with id or id,weight on each line",
    )
    add("--targets", metavar="IDS", help="only pairs to these, likewise")
    add = command.add_argument_group("the file of --pairs (found from it by default)").add_argument
    add("--pairs-columns", metavar="SOURCE,TARGET[,WEIGHT]", help="by name, or by position from 1")
    for name in PAIRS[1:]:
        add(
            f"--pairs-{name}",
            action=BooleanOptionalAction if name == "header" else "store",
            help=f"as --{name}",
        )


def _add_output(command: ArgumentParser) -> None:
    add = command.add_argument_group("the output").add_argument
    add("--edges", action="store_true", help="score edges, not vertices")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="such as .csv, .tsv, .json, .parquet, .xlsx or .csv.gz; by default CSV on standard output",
    )
    add(
        "--plot",
        type=Path,
        metavar="PICTURE",
        help="draw the edges by score, or with no coordinates the ranked scores",
    )
    add("--report", type=Path, metavar="JSON", help="save the report as JSON")
    add("--verify", action="store_true", help="check a sample of sources as well")
    add("-q", "--quiet", action="store_true", help="no report and no progress bar")


def _add_execution(command: ArgumentParser) -> None:
    add = command.add_argument_group("how to run").add_argument
    add("--strategy", default="auto", help="auto, partitioned, replicated or synchronous")
    add("--solver", default="auto", help="auto, sweep or frontier")
    add("--devices", default="auto", help="auto, cpu or gpu")
    add("--workers", type=int, metavar="N", help="the number of CPU workers")
    add("--parts", type=int, metavar="N", help="the number of parts to cut")
    add("--gpu-share", type=float, metavar="SHARE", help="the share of the graph that goes to GPUs")
    add("--memory-limit", metavar="SIZE", help="for one part and its batch on one device, such as 2GB")
    add("--checkpoint", type=Path, metavar="PATH", help="save partial sums here, and resume from them")
    _add_cluster(command)
    add("--progress", action=BooleanOptionalAction, help="by default, on long jobs in a terminal")


def _add_cluster(command: ArgumentParser) -> None:
    add = command.add_mutually_exclusive_group().add_argument
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    add("--scheduler-file", type=Path, metavar="PATH", help="use the cluster whose scheduler wrote this file")
