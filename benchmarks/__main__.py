"""python -m benchmarks [SUITE [GRAPH ...]]: all suites, or one, perhaps on some graphs only."""

import sys

from benchmarks import (
    batch,
    chart,
    choices,
    closeness,
    cluster,
    compiling,
    counts,
    deep,
    draws,
    gpu,
    graphs,
    hybrid,
    kinds,
    limits,
    parallel,
    questions,
    sampling,
    scale,
    speed,
    streets,
    together,
    worlds,
)
from benchmarks.measuring import machine, versions

SUITES = {
    "exact": speed.exact,
    "worlds": worlds.beside_igraph,
    "deep": deep.beside_igraph,
    "deep-roads": deep.other_road_jobs,
    "largest": deep.largest,
    "kinds": kinds.beside_igraph,
    "tenfold": kinds.growth,
    "draws": draws.beside_igraph_and_forced,
    "closeness": closeness.beside_igraph,
    "closeness-kinds": closeness.on_hard_kinds,
    "closeness-rivals": closeness.beside_others,
    "groups": batch.groups,
    "groups-lengths": together.groups_with_lengths,
    "measures": together.measures,
    "through": questions.through,
    "vitality": questions.closures,
    "communities": questions.communities,
    "streets": streets.beside_cityseer,
    "lines": streets.many_lines,
    "limits": limits.within_time,
    "bounds": limits.proved_ranks,
    "shared": batch.shared_cluster,
    "spill": batch.beyond_memory,
    "plans": worlds.plans,
    "kronecker": worlds.growth,
    "avx2": speed.avx2,
    "rivals": speed.rivals,
    "everyday": speed.everyday,
    "choices": choices.auto_beside_forced,
    "workers": parallel.workers,
    "balance": parallel.balance,
    "paper": parallel.paper,
    "scale": scale.growth,
    "epsilon": sampling.within_epsilon,
    "cluster": cluster.traffic,
    "first": compiling.first_run,
    "counts": counts.on_the_host,
    "hybrid": hybrid.beside_the_gpu_alone,
    "gpu": gpu.beside_cugraph,
    "chart": chart.draw,
    # This is last, since the process then takes itself to have a GPU.
    "cupy": counts.on_real_cupy,
}
#: These need no published graph.
GENERATED = {
    "draws",
    "groups",
    "groups-lengths",
    "lines",
    "shared",
    "spill",
    "first",
    "kronecker",
    "largest",
    "gpu",
    "chart",
}

if __name__ == "__main__":
    chosen, names = sys.argv[1:2] or list(SUITES), sys.argv[2:]
    if chosen[0] not in SUITES:
        sys.exit(f"{__doc__}\nThe suites are {', '.join(SUITES)}.")
    if not set(chosen) <= GENERATED and not graphs.FOLDER.is_dir():
        sys.exit(
            f"The graphs are other people's data, and belong in {graphs.FOLDER}: see docs/benchmarks.md."
        )
    print(machine(), versions(), sep="\n")
    if not set(chosen) <= GENERATED:
        speed.warm_up()  # Or the first process that is measured would hold the compiler too.
    for suite in chosen:
        print(f"\n## {suite}\n\n{SUITES[suite].__doc__}")
        SUITES[suite](names)
