"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import dataclasses
import doctest
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(block for block in blocks(page, "python") if "# Needs a GPU" not in block))
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr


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
        assert parser().parse_args(words).scheduler or main(words) == 0, words


def test_docstring_examples():
    failed, attempted = doctest.testmod(api)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_reference_names_every_argument_field_and_flag():
    words = set(re.findall(r"[\w-]+", (ROOT / "docs" / "reference.md").read_text()))
    functions = (
        hybir_rapids.betweenness,
        hybir_rapids.read_graph,
        hybir_rapids.Graph.from_edgelist,
        hybir_rapids.Execution,
    )
    names = {name for function in functions for name in inspect.signature(function).parameters}
    names |= {field.name for field in dataclasses.fields(hybir_rapids.Report)} | set(hybir_rapids.__all__)
    for command in parser()._subparsers._group_actions[0].choices.values():
        names |= {action.option_strings[0] for action in command._actions if action.option_strings} - {"-h"}
    assert names - words == set()


def test_ci_runs_the_readmes_test_command():
    (command,) = (
        line for block in blocks(ROOT / "README.md", "sh") for line in block.splitlines() if "pytest" in line
    )
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()
