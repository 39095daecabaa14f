"""What it costs to lose each of some vertices or edges. The candidates run side by side."""

from dataclasses import replace
from typing import Any

import numpy as np

from hybir_rapids.algorithms.steps import CPU, Place, Shared, Step
from hybir_rapids.algorithms.strategy import Traffic
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.inputs.candidates import edges_named, vertices_named, with_reverses
from hybir_rapids.job import route
from hybir_rapids.job.direct import whole_network
from hybir_rapids.job.finishing import final_report, report_of
from hybir_rapids.job.interface import Outcome
from hybir_rapids.job.preparing import Call, Job, prepare
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.threads import set_up_threads
from hybir_rapids.outputs.frames import frame_of
from hybir_rapids.outputs.report import Report
from hybir_rapids.questions.checking import require_one_graph
from hybir_rapids.questions.closures import Closing, Closure, closures_of_rows, closures_of_vertices
from hybir_rapids.runtime.opening import open_runtime
from hybir_rapids.runtime.progress import progress_bar

# A task has at most so many candidates, and each worker gets so many tasks between two steps of the bar.
_PER_TASK, _TASKS_PER_SLOT = 16, 4
_ON_CPUS = "each candidate is closed in turn on a CPU core, and no GPU is used for that"


def vitality(call: Call, vertices: Any, edges: Any) -> tuple[Any, Report]:
    """Return a frame with a row for each candidate, and the report."""
    require_one_graph(call, "vitality", vertices=vertices, edges=edges)
    listed, ends = call.edges, dict[str, Array | slice]()
    if edges is None:
        ends["vertex"] = numbers = vertices_named(listed, vertices, "vertices")
    else:
        ends["src"], ends["dst"], rows = edges_named(listed, edges, "edges")
    job = prepare(call, call.measures[0])
    with call.clock.phase("graph"):
        if edges is None:
            closures = closures_of_vertices(job.network, numbers)
        else:
            closures = closures_of_rows(
                job.network, len(listed.tails), [with_reverses(listed, one) for one in rows]
            )
    found, outcome = _effects(job, closures)
    found /= 1 if listed.directed else 2
    frame = frame_of(listed, ends, {"added_distance": found[:, 0], "pairs_cut_off": found[:, 1]})
    report = final_report(call, replace(report_of(job, outcome), teps=0.0, unrouted=None))
    report.options["candidates"] = len(closures)
    return frame, replace(report, measures=["vitality"])


def _effects(job: Job, closures: list[Closure]) -> tuple[Array, Outcome]:
    closing, found = Shared(Closing(job.network, job.demand, len(job.edges.ids))), [np.zeros((0, 2))]
    execution = replace(job.execution, devices="cpu")
    with (
        set_up_threads(1),
        open_runtime(execution, route.cluster_for(job, len(closures)), gpu_bytes=None) as runtime,
        job.clock.phase("batches"),
        progress_bar(execution.progress, len(closures), 0, unit="candidates") as advance,
    ):
        done = 0
        while done < len(closures):
            tasks = _TASKS_PER_SLOT * runtime.slots()[CPU]
            # The first tasks are short, so that the bar soon moves.
            size = min(_PER_TASK, 1 + done // tasks, -(-(len(closures) - done) // tasks))
            wave = closures[done : done + size * tasks]
            steps = [
                Step(Place(), Closing.effects, (closing, wave[at : at + size]))
                for at in range(0, len(wave), size)
            ]
            found += runtime.retrying(lambda _, steps=steps: runtime.compute(*steps))  # type: ignore[misc]
            advance(len(wave))
            done += len(wave)
        slots, notes = runtime.slots(), tuple(runtime.notes)
        busy = {CPU: runtime.take_busy_seconds()[CPU] / slots[CPU]}
    plan = replace(whole_network(job), reasons=(_ON_CPUS,))
    nothing = Dependencies(np.zeros(0), np.zeros(0))
    return np.concatenate(found), Outcome(plan, nothing, 0, 1.0, Traffic(), busy, slots, notes)
