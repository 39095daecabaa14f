"""The kernels on real threads under the sanitizers; and proof that these tests can fail."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hybir_rapids.algorithms.gpu_driver import UDFS

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("g++"), reason="needs g++ on Linux"
)


def work_out(sanitizer, folder, *solvers):
    environment = dict(os.environ)
    command = [sys.executable, "-m", "tests.gpu.workout", sanitizer, folder, *solvers]
    if sanitizer != "none":
        names = (f"lib{sanitizer[0]}san.so", "libstdc++.so")
        found = [
            subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip() for name in names
        ]
        if not Path(found[0]).is_absolute():
            pytest.skip(f"g++ has no {names[0]}")
        # Only the kernels are instrumented, so what Python's own threads do cannot be judged.
        options = "halt_on_error=1:ignore_noninstrumented_modules=1:report_thread_leaks=0"
        environment |= {
            "LD_PRELOAD": " ".join(found),
            "ASAN_OPTIONS": "detect_leaks=0",
            "TSAN_OPTIONS": options,
        }
        command = ["setarch", platform.machine(), "-R", *command]
    return subprocess.run(
        command,
        env=environment,
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
        check=False,
        timeout=400,
    )


@pytest.mark.parametrize(
    "sanitizer", [*(pytest.param(one, marks=pytest.mark.slow) for one in ("address", "thread")), "none"]
)
def test_the_kernels_run_clean(sanitizer):
    searches = "Brandes", "MultiSourceBellmanFord", "ContractionHierarchy", "SingleSearches", "DistanceRows"
    ended = work_out(sanitizer, UDFS, "set-up", *searches)
    assert ended.returncode == 0 and "Sanitizer" not in ended.stderr, ended.stderr[-4000:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sanitizer", "file", "right", "wrong", "symptom"),
    [
        (
            "thread",
            "brandes.cu",
            "atomicAdd(&search.dependencies[tail], share)",
            "search.dependencies[tail] += share",
            "data race",
        ),
        (
            "thread",
            "teamwork.cuh",
            "= end;\n    __syncthreads();",
            "= end;",
            "data race",
        ),
        (
            "address",
            "brandes.cu",
            "vertex < job.graph.size;",
            "vertex <= job.graph.size;",
            "heap-buffer-overflow",
        ),
    ],
    ids=["an atomic", "a barrier", "a bound"],
)
def test_a_broken_kernel_is_caught(tmp_path, sanitizer, file, right, wrong, symptom):
    folder = shutil.copytree(UDFS, tmp_path / "udfs")
    source = (folder / file).read_text()
    assert source.count(right) == 1
    (folder / file).write_text(source.replace(right, wrong))
    ended = work_out(sanitizer, folder, "Brandes")
    assert ended.returncode != 0 and symptom in ended.stderr and "CalledProcessError" not in ended.stderr
