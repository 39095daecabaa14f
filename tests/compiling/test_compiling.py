"""Small jobs do not wait for the compiler, helpers share its work, and after `warm` nothing compiles."""

import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from numba.core import codegen

from hybir_rapids import Execution, InputError, betweenness, closeness, read_graph, warm
from hybir_rapids.compiling.signatures import Entry, listed
from hybir_rapids.job import route, small
from hybir_rapids.numerics import caching, interpreting, jit
from tests.files.samples import FORMATS
from tests.support.graphs import SCORE, assert_close, karate, random_case

ROOT = Path(__file__).parents[2]
_PRELUDE = """
import networkx as nx, psutil, hybir_rapids as hybir
from numba.core import event
event.register("numba:compile", compiles := event.RecordingListener())
"""


def in_new_process(code, cache):
    """As a script with no `__main__` guard."""
    (script := Path(cache, "script.py")).write_text(_PRELUDE + code)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
    ran = subprocess.run(
        [sys.executable, script], cwd=cache, env=settings, capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr[-5000:]
    return ran


def in_python(result):
    return any("plain Python" in note for note in result.report.notes)


@pytest.fixture
def nothing_compiled(monkeypatch, choose):
    """Call it, and jobs behave as if their kernels were missing, until interpreting has cost too much."""
    compiled = route._follow_compiled

    def missing(*given):
        interpreting._decline()
        return compiled(*given)

    def start():
        choose(interpret=True)
        monkeypatch.setattr(route, "_follow_compiled", missing)
        monkeypatch.setattr(interpreting, "_spent", defaultdict(float))

    return start


def test_plain_python_gives_the_compiled_scores(nothing_compiled):
    def scores(case):
        graph, asked = case.graph(), case.options | {"weight": "w" if case.weighted else None}
        near = {name: value for name, value in asked.items() if name not in ("endpoints", "targets")}
        return betweenness(graph, **asked), closeness(graph, **near), closeness(graph, harmonic=True, **near)

    cases = list(map(random_case, range(60)))
    compiled = [result for case in cases for result in scores(case)]
    nothing_compiled()
    for found, expected in zip((result for case in cases for result in scores(case)), compiled, strict=True):
        assert in_python(found) and not in_python(expected)
        assert_close(found.vertices.iloc[:, 1:], expected.vertices.iloc[:, 1:], rtol=1e-12)
        if SCORE in found.vertices:
            assert_close(found.rows, expected.rows, rtol=1e-12)


def test_set_up_in_plain_python_reads_and_builds_the_same_graphs(monkeypatch, tmp_path):
    def read(name, text):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        edges = read_graph(tmp_path / name)._edges
        return edges.ids.tolist(), edges.tails.tolist(), edges.heads.tolist()

    files = {name: text for name, (text, _) in FORMATS.items()}
    files |= {"odd.txt": "# Ids\n007  7\n\n7\t-0\n", "ring.graph": "300 1\n300\n" + "\n" * 298 + "1\n"}
    expected = [read(*file) for file in files.items()]
    monkeypatch.setattr(interpreting, "unless_compiled", lambda name, compiled, plain, *_: plain())
    assert [read(*file) for file in files.items()] == expected
    for seed in range(60):
        random_case(seed).check(None)


def test_what_still_compiles(nothing_compiled):
    nothing_compiled()
    assert in_python(betweenness(karate()))
    assert not in_python(betweenness(karate(), verify=True))
    assert not in_python(betweenness(karate(), execution=Execution(solver="sweep")))
    assert interpreting._spent["jobs"] > 0
    interpreting._spent["jobs"] = small.COMPILING
    assert not in_python(betweenness(karate()))


def test_small_jobs_compile_nothing_by_any_way_in(tmp_path):
    code = """
from hybir_rapids.command.main import main
graph = nx.les_miserables_graph()
frame = nx.to_pandas_edgelist(graph)
frame.to_csv("edges.csv", index=False)
for asked in {}, {"weight": "weight"}, {"strength": "weight"}, {"k": 9}, {"cutoff": 2}:
    assert "plain Python" in str(hybir.betweenness(frame, **asked).report)
    hybir.closeness(frame, **asked)
hybir.betweenness(frame, by="weight")
nx.betweenness_centrality(graph, weight="weight", backend="hybir")
assert main(["run", "edges.csv", "--weight", "weight"]) == 0
assert not compiles.buffer and not psutil.Process().children()
"""
    in_new_process(code, tmp_path)
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_helpers_compile_for_a_job_and_end_with_it(tmp_path):
    code = """
from hybir_rapids.command.streets import generate_streets
from hybir_rapids.compiling.signatures import listed
from hybir_rapids.numerics.caching import targets
from hybir_rapids.overrides import overriding
with overriding(host_cores=2):
    hybir.betweenness(generate_streets(100), weight="seconds", execution=hybir.Execution(solver="sweep"))
assert not psutil.Process().children()
assert all(any(entry.is_stored(target) for entry in listed()) for target in targets())
"""
    assert "compiling the kernels" in in_new_process(code, tmp_path).stderr


def test_every_listed_signature_names_a_kernel_and_its_arguments():
    assert listed()
    for entry in listed():
        assert entry.dispatcher.py_func.__code__.co_argcount == len(entry.signature)
        assert Entry.of(entry.module, entry.kernel, entry.signature) == entry


@pytest.mark.parametrize(("lacking", "level"), [("none", "v4"), ("avx512vl", "v3"), ("bmi2", "v2")])
def test_only_code_that_the_cpu_can_run_is_loaded(monkeypatch, lacking, level):
    names = " ".join(caching.LEVELS.values()).split()
    features = ",".join(("-" if name == lacking else "+") + name for name in names)
    monkeypatch.setattr(codegen, "get_host_cpu_features", lambda: features)
    monkeypatch.setattr(numba.config, "CPU_NAME", None)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    own, shared = caching.targets.__wrapped__()
    assert features in own and shared == f"x86-64-{level}"


def test_an_unknown_level_is_refused():
    with pytest.raises(InputError, match="level must be one of"):
        warm(level="avx2")


@pytest.mark.slow
def test_after_warming_nothing_compiles_here_or_on_a_cluster(tmp_path):
    in_new_process("assert hybir.warm() > 100 and not psutil.Process().children()", tmp_path)
    stored = set(tmp_path.rglob("*.nbc"))
    code = """
from distributed import Client, LocalCluster
from hybir_rapids.compiling.signatures import listed
from tests.support import workloads
from tests.support.graphs import random_case

if __name__ == "__main__":
    assert hybir.warm() == 0
    cases = [lambda seed=seed: random_case(seed).check(None) for seed in range(100)]
    jobs = [*cases, next(workloads.typical()), *workloads.forced(), *workloads.other(".")]
    unlisted = set(workloads.loaded_by(jobs)) - set(listed())
    assert not unlisted, f"run `python -m tests.support.workloads` for {unlisted}"
    assert not compiles.buffer
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        workloads.loaded_by(list(workloads.forced(Client(cluster)))[::5])
"""
    in_new_process(code, tmp_path)
    assert set(tmp_path.rglob("*.nbc")) == stored


def test_without_a_private_hook_of_numba_kernels_run_uncached(monkeypatch):
    monkeypatch.setattr(caching, "caching", SimpleNamespace())
    jit._warn_of_no_cache.cache_clear()

    def doubled(number):
        return 2 * number

    with pytest.warns(RuntimeWarning, match="lacks NullCache, so compiled kernels cannot be kept"):
        assert jit.kernel(doubled)(21) == 42
