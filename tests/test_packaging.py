"""The wheel, the source package and the conda recipe."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

import hybir_rapids
from tests.support.graphs import karate

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def need(module):
    """CI runs these a second time with the dev extra, and must not skip them then."""
    found = find_spec(module)
    # The tests' own build/ folder passes for a package too, but one with no origin.
    if not (found and found.origin) and not os.environ.get("HYBIR_DEV_EXTRA"):
        pytest.skip(f"needs {module}, from the dev extra")
    return __import__(module)


@pytest.mark.dev
def test_the_wheel_holds_the_kernels_and_runs_where_it_cannot_write(tmp_path):
    need("build")
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    kernels = [f"udfs/{path.name}" for path in (ROOT / "udfs").iterdir()]
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as source:
        assert {*kernels, "hybir_rapids/py.typed"} <= {name.partition("/")[2] for name in source.getnames()}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {f"hybir_rapids/{name}" for name in (*kernels, "py.typed")} <= set(wheel.namelist())
        wheel.extractall(tmp_path / "site")

    # Permissions do not bind root, but a file where each cache folder would go binds everyone.
    for folder in [path for path in (tmp_path / "site" / "hybir_rapids").glob("**/") if path.is_dir()]:
        (folder / "__pycache__").touch()
    environment = {"PYTHONPATH": str(tmp_path / "site"), "HOME": os.devnull, "PATH": os.environ["PATH"]}
    karate().to_csv(tmp_path / "club.csv", index=False)
    code = """
import hybir_rapids.command.main as command, hybir_rapids.algorithms.gpu_driver as gpu
assert "site" in gpu.UDFS.parts and "void" in gpu.Program("contraction.cu", False, False, 256).source()
raise SystemExit(command.main(["run", "club.csv", "--devices", "cpu"]))
"""
    ran = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert ran.returncode == 0 and "\n0,0.43763528" in ran.stdout, ran.stderr


@pytest.mark.dev
def test_the_conda_recipe_is_valid_and_matches_pyproject():
    (variant,) = need("rattler_build").Stage0Recipe.from_file(ROOT / "conda-recipe" / "recipe.yaml").render()
    recipe = variant.recipe.to_dict()

    def specs(listed):
        return {re.sub(r"\s|-core|-cu13|-cuda13x", "", str(spec)) for spec in listed if isinstance(spec, str)}

    assert specs(recipe["requirements"]["run"]) == specs(
        [*PROJECT["dependencies"], f"python{PROJECT['requires-python']}"]
    )
    assert specs(recipe["requirements"]["run_constraints"]) == specs(PROJECT["optional-dependencies"]["cu13"])
    assert recipe["package"] == {"name": PROJECT["name"], "version": hybir_rapids.__version__}
    assert f"hybir = {PROJECT['scripts']['hybir']}" in (ROOT / "conda-recipe" / "recipe.yaml").read_text()


def test_cached_kernels_follow_an_upgrade_of_another_file(tmp_path):
    package = shutil.copytree(
        ROOT / "hybir_rapids", tmp_path / "hybir_rapids", ignore=lambda *_: ["__pycache__"]
    )
    code = """
import numpy as np
from hybir_rapids.graph.neighbours import Neighbours, explore
print(len(explore(Neighbours(np.array([0, 1, 1]), np.array([1])), np.array([0]))[0]))
"""

    def reached():
        settings = os.environ | {"NUMBA_CACHE_DIR": ""}
        return int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=settings))

    assert reached() == 2 and list(package.glob("graph/__pycache__/*.nbc"))
    arcs = package / "graph" / "arcs.py"
    arcs.write_text(arcs.read_text().replace("arcs.offsets[vertex + 1])", "arcs.offsets[vertex])"))
    assert reached() == 1
