"""No GPU is trusted untried, none that fails ends a job, and CPUs never hold one up."""

import shutil
import threading

import numpy as np
import pytest

from hybir_rapids import DeviceError, Execution, betweenness
from hybir_rapids.command.main import main
from hybir_rapids.devices import trials
from hybir_rapids.planning import balance
from hybir_rapids.pools.steps import CPU, Seat
from hybir_rapids.solvers.frontier.cpu.solver import CpuFrontier
from hybir_rapids.solvers.gpu import UDFS
from hybir_rapids.solvers.ways import WAYS
from hybir_rapids.strategies import driver
from hybir_rapids.strategies.dealer import Dealer
from tests.support.graphs import assert_close, grid

FRAME = grid(9)


def expected():
    return betweenness(FRAME, execution=Execution(devices="cpu")).rows


def fail(*_):
    raise RuntimeError("the card is held by another process")


@pytest.fixture
def miscompiled(tmp_path):
    """Kernels that run, and are wrong."""
    path = shutil.copytree(UDFS, tmp_path / "udfs") / "labels.cuh"
    path.write_text(path.read_text().replace("return load / count;", "return 1.001 * load / count;"))
    return path.parent


@pytest.mark.parametrize("method", ["active", "free_memory", "allocate", "launch"])
def test_a_gpu_that_cannot_start_is_left_out(add_host_device, monkeypatch, method):
    monkeypatch.setattr(add_host_device(trusted=False), method, fail)
    with pytest.warns(RuntimeWarning, match="host 0 failed"):
        result = betweenness(FRAME)
    assert_close(result.rows, expected())
    assert "held by another process" in str(result.report)
    with pytest.raises(DeviceError, match="held by another process"), pytest.warns(RuntimeWarning):
        betweenness(FRAME, execution=Execution(devices="gpu"))
    sound = add_host_device()
    with pytest.warns(RuntimeWarning):
        assert_close(betweenness(FRAME, execution=Execution(devices="gpu")).rows, expected())
    assert sound.launches


@pytest.mark.parametrize("solver", ["frontier", "sweep"])
def test_a_gpu_that_computes_wrongly_is_left_out(add_host_device, miscompiled, solver):
    add_host_device(trusted=False, folder=miscompiled)
    with pytest.warns(RuntimeWarning, match="on a trial graph"):
        assert_close(betweenness(FRAME, execution=Execution(solver=solver)).rows, expected())
    with pytest.raises(DeviceError, match="scores wrong"), pytest.warns(RuntimeWarning):
        betweenness(FRAME, execution=Execution(solver=solver, devices="gpu"))


def test_a_trial_runs_once_in_a_process(add_host_device, monkeypatch):
    add_host_device(trusted=False)
    tried, run = [], trials.run
    monkeypatch.setattr(trials, "run", lambda *given: tried.append(given[0]) or run(*given))
    for _ in range(2):
        betweenness(FRAME, execution=Execution(solver="sweep", devices="gpu"))
    assert tried == [trials.Trial("sweep")]


@pytest.mark.parametrize("strategy", ["replicated", "partitioned", "synchronous"])
@pytest.mark.parametrize("verify", [False, True])
def test_the_work_of_a_gpu_that_fails_in_mid_job_moves(add_host_device, monkeypatch, strategy, verify):
    monkeypatch.setattr(driver, "_BRIEF_JOB", 0)
    device = add_host_device()
    launch = device.launch
    monkeypatch.setattr(device, "launch", lambda *given: fail() if device.launches >= 2 else launch(*given))
    with pytest.warns(RuntimeWarning, match="its work moves"):
        result = betweenness(FRAME, verify=verify, execution=Execution(strategy, "frontier"))
    assert_close(result.rows, expected())


def test_check(add_host_device, gpus, miscompiled, capsys):
    assert main(["check"]) == 0 and "none in this test" in capsys.readouterr().out
    assert main(["check", "--devices", "gpu"]) == 1
    add_host_device(trusted=False)
    assert main(["check", "--devices", "gpu"]) == 0
    assert capsys.readouterr().out.count("passed") == len(trials.TRIALS)
    add_host_device(trusted=False, folder=miscompiled)
    del gpus[0]
    assert main(["check"]) == 1 and "scores wrong" in capsys.readouterr().out
    assert main(["check", "--devices", "cpu"]) == 0


def test_a_gpu_never_waits_for_a_core(add_host_device, monkeypatch):
    answer, over, started = expected(), threading.Event(), []
    add_host_device()
    for way in WAYS:
        monkeypatch.setattr(way, "gpu_lanes", 32)
    monkeypatch.setattr(CpuFrontier, "spread", lambda *_: started.append(1) or over.wait() or fail())
    try:
        assert_close(betweenness(FRAME, execution=Execution(solver="frontier", workers=2)).rows, answer)
    finally:
        over.set()
    assert started


@pytest.mark.parametrize("seed", range(40))
def test_dealing_counts_each_source_once_and_never_ends_after_the_gpu_alone(seed):
    rng = np.random.default_rng(seed)
    count, speed, latency = rng.integers(1, 20_000), 10 ** rng.uniform(0, 3), rng.choice([0, 0.05])

    def simulated(cores):
        dealer, now, running, counted = Dealer(np.arange(count), 256, 1), 0.0, {}, []
        while not dealer.is_done:
            if all(hand.site == CPU for hand in running) and (hand := dealer.to_gpu("gpu", now)):
                running[hand] = (
                    now + latency * -(-len(hand.sources) // 256) + len(hand.sources) * 0.01 / speed
                )
            while sum(hand.site == CPU for hand in running) < cores and (hand := dealer.to_cpus(25, now)):
                running[hand] = now + len(hand.sources) * 0.01
            hand = min(running, key=running.get)
            now = running.pop(hand)
            counted += hand.sources.tolist() * dealer.finished(hand, now)
        assert sorted(counted) == list(range(count))
        return now

    assert simulated(rng.integers(1, 9)) <= 1.02 * simulated(0)


def test_a_gpu_is_timed_at_the_size_that_it_will_run(add_host_device, monkeypatch):
    sizes = []
    monkeypatch.setattr(balance, "solve", lambda _, __, sources: sizes.append(len(sources)))
    monkeypatch.setattr(balance, "_SAMPLE_SECONDS", 0)
    balance._rate(Seat("host 0", add_host_device(), None), None, np.arange(9000), 512)
    assert set(sizes[1:]) == {512}
