"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import dataclasses
import doctest
import inspect
import json
import re
import shlex
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import hybir_rapids
from hybir_rapids import api
from hybir_rapids.command.arguments import parser
from hybir_rapids.command.main import main
from tests.support.graphs import karate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def printed_by(code, folder):
    (script := folder / "example.py").write_text(code)
    ran = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, check=False)
    assert ran.returncode == 0 and "Warning" not in ran.stderr, ran.stderr
    return ran.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path):
    code = "\n".join(block for block in blocks(page, "python") if "# Needs a GPU" not in block)
    printed = printed_by(code, tmp_path)
    if page.name == "tutorial.md":
        assert printed.split() == "".join(blocks(page, "text")).split()
        assert (tmp_path / "tutorial.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_notebooks_cells_run(tmp_path):
    """But for the first, which installs this package."""
    cells = json.loads((ROOT / "docs" / "colab.ipynb").read_text())["cells"]
    install, *others = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert install.startswith("%pip install")
    command = "import hybir_rapids.command.main as command; assert command.main('\\1'.split()) == 0"
    printed = printed_by(re.sub(r"(?m)^!hybir (.*)", command, "\n".join(others)), tmp_path)
    assert "betweenness_centrality" in printed and "100 sources" in printed and "numba" in printed


def test_command_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    karate().rename(columns={"weight": "length"}).to_csv("roads.csv", index=False)
    lines = [
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in block.splitlines()
        if line.startswith("hybir ")
    ]
    assert lines
    for words in (shlex.split(line, comments=True)[1:] for line in lines):
        given = parser().parse_args(words)
        assert given.scheduler or given.scheduler_file or main(words) == 0, words


def test_docstring_examples():
    failed, attempted = doctest.testmod(api)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings], anchor


def rows_under(heading):
    """The table rows of a section of the reference, by each name in their first cell."""
    text = (ROOT / "docs" / "reference.md").read_text()
    section = re.search(rf"(?ms)^(#+) `?{heading}`?$(.*?)(^\1 |^## |\Z)", text)[2]
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines())
    return {name: row[1:] for row in rows if row for name in re.findall(r"`(.+?)`", row[0])}


@pytest.mark.parametrize(
    "name",
    [name for name in hybir_rapids.__all__ if hasattr(api, name) and name[0].islower()]
    + ["Graph.from_edgelist", "read_graph", "Execution", "warm"],
)
def test_the_reference_gives_every_parameters_type_default_and_meaning(name):
    is_measure = name in (functions := rows_under("Functions"))
    rows = functions if is_measure else rows_under(name)
    for parameter in inspect.signature(attrgetter(name)(hybir_rapids)).parameters.values():
        kind, default, meaning = rows[parameter.name]
        assert kind and meaning.endswith(".")
        assert (eval(default.strip("`"), {"np": np}) if default else parameter.empty) == parameter.default


def test_the_reference_has_a_row_for_every_field_error_and_flag():
    assert {field.name for field in dataclasses.fields(hybir_rapids.Report)} == set(rows_under("Report"))
    assert {name for name in hybir_rapids.__all__ if "Error" in name} == set(rows_under("Errors"))
    assert {name for name in vars(hybir_rapids.Result) if name[0] != "_"} < set(rows_under("Result"))
    commands, rows = parser()._subparsers._group_actions[0].choices, rows_under("Command")
    flags = {flag for one in commands.values() for action in one._actions for flag in action.option_strings}
    assert flags - {"-h", "--help"} == {name for name in rows if name[0] == "-"}
    assert set(commands) == {name.split()[1] for name in rows if name[0] != "-"}


def test_ci_runs_the_readmes_test_command():
    (command,) = (
        line for block in blocks(ROOT / "README.md", "sh") for line in block.splitlines() if "pytest" in line
    )
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()
