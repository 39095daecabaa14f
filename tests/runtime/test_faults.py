"""Full disks, damaged caches, signals, memory limits, and many jobs at once."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import dask
import pytest

from hybir_rapids import Execution, betweenness
from hybir_rapids.command import actions
from hybir_rapids.command.main import main
from hybir_rapids.job import planned
from hybir_rapids.numerics import caching, memory
from hybir_rapids.runtime.accumulator import Accumulator
from tests.support.graphs import assert_close, grid

MARK = """
import sys, numpy as np
from hybir_rapids.numerics.arrays import mark
for dtype in sys.argv[1:]:
    mark.__wrapped__(np.array([1], dtype), marks := np.zeros(2, bool))
    assert marks.tolist() == [False, True]
"""


def marking(cache, *dtypes, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", MARK, *dtypes], env=environment, stderr=subprocess.PIPE, **settings
    )


def compiled(process):
    said = process.communicate()[1]
    assert process.returncode == 0, said
    return b"compiling" in said


@pytest.mark.slow
def test_processes_compile_at_once_and_a_damaged_entry_is_compiled_again(tmp_path):
    assert all(map(compiled, [marking(tmp_path, "int32"), marking(tmp_path, "int64")]))
    assert not compiled(marking(tmp_path, "int32", "int64"))
    one, other = tmp_path.rglob("*.nbc")
    one.write_bytes(other.read_bytes())
    other.write_bytes(other.read_bytes()[:-9] + bytes(9))
    assert compiled(marking(tmp_path, "int32", "int64"))


def test_a_kernel_that_cannot_be_cached_still_runs(tmp_path):
    assert compiled(
        marking(tmp_path, "int32", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99)))
    )
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_kernels_depend_on_what_they_import_and_no_more(monkeypatch):
    def digest(edited):
        monkeypatch.setattr(
            caching, "_source", lambda module: source(module) + b"#" * (module == f"hybir_rapids.{edited}")
        )
        return caching._digest_of_sources.__wrapped__("hybir_rapids.algorithms.brandes.searches")

    source = caching._source
    assert digest(None) == digest("api") == digest("files.rows") != digest("algorithms.brandes.breadth_first")
    assert digest(None) != digest("numerics.lanes")


def test_a_checkpoint_that_cannot_be_saved_loses_no_job(tmp_path, monkeypatch, choose):
    expected, folder, add, added = betweenness(grid(12)).rows, tmp_path / "scratch", Accumulator.add, []

    def adding(*given):
        added.append(add(*given))
        {2: lambda: shutil.rmtree(folder), 6: folder.mkdir}.get(len(added), int)()

    folder.mkdir()
    monkeypatch.setattr(Accumulator, "add", adding)
    choose(batch_size=16, between_saves=0)
    with pytest.warns(RuntimeWarning, match="cannot save the checkpoint") as warned:
        assert_close(betweenness(grid(12), execution=Execution(checkpoint=folder / "sums")).rows, expected)
    assert len(warned) == 1 and (folder / "sums").exists()


@pytest.mark.slow
def test_sigterm_while_metis_runs(tmp_path):
    code = """
import sys
from hybir_rapids.command import main
def perform(*_):
    from hybir_rapids.graph import metis_call, neighbours
    from hybir_rapids.inputs.frames import from_frame
    from tests.support.graphs import grid
    graph = neighbours.successors(from_frame(grid(300), directed=False).network(None).arcs)
    while not print(flush=True):
        metis_call.call(*graph, None)
sys.modules["hybir_rapids.command.actions"] = type("Actions", (), {"perform": perform})
sys.exit(main.main())
"""
    with subprocess.Popen(
        [sys.executable, "-c", code, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as job:
        job.stdout.readline()
        time.sleep(0.1)
        job.send_signal(signal.SIGTERM)
        assert b"hybir: stopped" in job.communicate()[1] and job.returncode == 130


def test_the_jobs_of_a_process_share_its_cores(monkeypatch, choose):
    choose(direct=False, host_cores=2)
    running, most, plan = set(), [], planned.planner_for

    def watched(*given):
        running.add(threading.get_ident())
        with suppress(threading.BrokenBarrierError):
            both.wait()
        most.append(len(running))
        time.sleep(0.02)
        running.remove(threading.get_ident())
        return plan(*given)

    monkeypatch.setattr(planned, "planner_for", watched)
    for workers, at_once in ((None, 1), (1, 2)):
        both = threading.Barrier(2, timeout=30 if at_once == 2 else 0.5)
        jobs = [
            dask.delayed(betweenness)(grid(5 + i), execution=Execution(workers=workers)) for i in range(6)
        ]
        dask.compute(*jobs, scheduler="threads", num_workers=6)
        assert max(most) == at_once


@pytest.mark.parametrize(
    ("line", "file"), [("0::/", "%s/memory.max"), ("4:memory:/", "memory/%s/memory.limit_in_bytes")]
)
def test_the_least_limit_of_nested_control_groups_holds(tmp_path, line, file):
    contents = {"proc/self/cgroup": f"{line}slurm/job/step\n"}
    contents |= {
        f"sys/fs/cgroup/{file % group}": limit
        for group, limit in (("slurm", "9000"), ("slurm/job", "700"), ("slurm/job/step", "max"))
    }
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory._left_in_groups(tmp_path) == 700
    used = "anon 300\nfile 5000\n" if "max" in file else "rss 1\ntotal_rss 300\ntotal_cache 5000\n"
    (tmp_path / "sys/fs/cgroup" / (file % "slurm/job")).with_name("memory.stat").write_text(used)
    assert memory._left_in_groups(tmp_path) == 400


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is read on Linux only")
def test_the_limit_on_address_space_holds():
    code = "from hybir_rapids.numerics.memory import host_memory; print(host_memory())"
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))}
    assert 0 < int(subprocess.check_output([sys.executable, "-c", code], **limited)) < 10**9


def test_running_out_of_memory_names_the_remedy(monkeypatch, capsys):
    monkeypatch.setattr(actions, "perform", lambda *_: bytearray(2**60))
    assert main(["demo"]) == 1 and "out of memory: set a --memory-limit" in capsys.readouterr().err


@pytest.mark.slow
def test_the_manuals_batch_script_resumes_after_its_time_limit(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "dask.md").read_text()
    (tmp_path / "job.sh").write_text(page.partition("```bash\n")[2].partition("```")[0])
    grid(16).rename(columns={"src": "u", "dst": "v"}).to_parquet(tmp_path / "edges.parquet")
    stand_ins = {
        "hybir": f'exec "{sys.executable}" -m tests.support.slow_command "$@"',
        "scontrol": 'echo "$@" >asked',
    }
    for name, line in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    paths = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": str(Path(__file__).parents[2])}
    settings = {"cwd": tmp_path, "env": os.environ | paths | {"SLURM_JOB_ID": "7"}}
    with subprocess.Popen(["bash", "job.sh"], **settings) as job:
        while not (tmp_path / "sums.npz").exists() and job.poll() is None:
            time.sleep(0.05)
        job.send_signal(signal.SIGTERM)
    assert (tmp_path / "asked").read_text() == "requeue 7\n" and not (tmp_path / "scores.parquet").exists()
    again = subprocess.run(["bash", "job.sh"], capture_output=True, text=True, check=True, **settings)
    assert "resumed" in again.stderr and (tmp_path / "scores.parquet").exists()
