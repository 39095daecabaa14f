"""One measure's partial sums, as the members of a checkpoint. docs/dask.md describes them.

Everything is stored in the network's numbering, which follows from the input alone. The cut and
the order are stored too, because they decide which end counted each undirected pair.
"""

import hashlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
from hybir_rapids.algorithms.contraction.dissection import Dissection
from hybir_rapids.algorithms.interface import Algorithm
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import Cut, cut_along
from hybir_rapids.numerics.arrays import INDEX, Array, positions_in
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.accumulator import Accumulator
from hybir_rapids.runtime.checkpoint_file import CheckpointFile, OtherGraphError

_SECONDS_BETWEEN_SAVES = 10.0
# Saving takes at most this share of the time.
_MOST_SAVING = 0.05


class Checkpoint:
    def __init__(
        self,
        file: CheckpointFile,
        column: str,
        network: Network,
        core: Core,
        demand: Demand,
        flags: tuple[int, ...],
        pins_plan: bool,
    ) -> None:
        self._file, self._column, self._pins_plan = file, column, pins_plan
        self._network, self._core = network, core
        arcs = network.arcs
        cutoff = demand.cutoff if demand.cutoff < no_cutoff(arcs.lengths.dtype) else -1
        self._identity = {
            "graph": _digest(
                [network.directed], arcs.offsets, arcs.heads, arcs.lengths, arcs.counts.astype(np.int64)
            ),
            "options": _digest(
                [cutoff, *flags],
                *(field.view(np.int64) for field in (demand.sources, demand.targets, *(demand.pairs or ()))),
            ),
        }
        self._saved = saved = file.read(column)
        self._due = time.monotonic() + chosen("between_saves", _SECONDS_BETWEEN_SAVES)
        if saved and str(saved.get("graph")) != self._identity["graph"]:
            raise file.refusal(
                "is of another graph, or of other lengths (if an earlier release made it, the "
                "manual's page on "
                "upgrading says how to read the input as before)",
                OtherGraphError,
            )
        if saved and str(saved.get("options")) != self._identity["options"]:
            raise file.refusal(
                "was made with other options (k, sources, targets, pairs, cutoff, endpoints or normalized)"
            )

    def saved_plan(self) -> tuple[str, Cut, tuple[Algorithm, ...]] | None:
        """The strategy, the cut, and the prepared contraction hierarchies, if it used those."""
        if (saved := self._saved) is None or not self._pins_plan:
            return None
        cut = cut_along(self._core, saved["part_of"][self._core.vertices], int(saved["parts"]))
        if str(saved["solver"]) != ContractionHierarchy.solver:
            return str(saved["strategy"]), cut, ()
        algorithms = []
        for i, part in enumerate(cut.parts):
            interior = self._positions(part.vertices, saved[f"order_{i}"])
            order = np.concatenate([interior, np.arange(part.interior, len(part.vertices))]).astype(INDEX)
            algorithms.append(
                ContractionHierarchy(
                    part, Dissection(order, saved[f"cell_starts_{i}"], saved[f"cell_parents_{i}"])
                )
            )
        return str(saved["strategy"]), cut, tuple(algorithms)

    def restore(self, sums: Accumulator) -> int:
        """Put the saved sums into an accumulator, and return the number of sources that are done."""
        if (saved := self._saved) is None:
            return 0
        core = self._core
        sums.done[:] = saved["done"][core.vertices]
        sums.dependencies.vertices[:] = saved["vertex_loads"][core.vertices]
        sums.dependencies.arcs[:] = saved["arc_loads"][core.arc_origin[: len(sums.dependencies.arcs)]]
        sums.dependencies.unrouted[:] = saved.get("unrouted", 0)
        for i, part in enumerate(sums.plan.cut.parts if any(map(np.size, sums.passing)) else ()):
            border = self._positions(part.vertices[part.interior :], saved[f"border_{i}"])
            sums.passing[i][np.ix_(border, border)] = saved[f"passing_{i}"]
        self._saved = None
        return int(sums.done.sum())

    def _positions(self, core_vertices: Array, wanted: Array) -> Array:
        """Where some of the network's vertices stand in a list of the core's."""
        return np.asarray(
            positions_in(self._core.vertices[core_vertices], self._network.arcs.vertex_count)[wanted]
        )

    def save_if_due(self, sums: Accumulator, warn: Callable[[str], None]) -> None:
        if time.monotonic() >= self._due:
            self.save(sums, warn)

    def save(self, sums: Accumulator, warn: Callable[[str], None]) -> None:
        start, core, plan, arcs = time.monotonic(), self._core, sums.plan, self._network.arcs
        fields: dict[str, Any] = self._identity | {
            "strategy": plan.strategy.name,
            "solver": plan.solver,
            "parts": len(plan.cut.parts),
            "part_of": _widened(plan.cut.part_of, core.vertices, arcs.vertex_count),
            "done": _widened(sums.done, core.vertices, arcs.vertex_count),
            "vertex_loads": _widened(sums.dependencies.vertices, core.vertices, arcs.vertex_count),
            "arc_loads": _widened(sums.dependencies.arcs, core.arc_origin, len(arcs.heads)),
        }
        if sums.dependencies.unrouted.any():
            fields["unrouted"] = sums.dependencies.unrouted
        for i, algorithm in enumerate(plan.algorithms):
            vertices = core.vertices[algorithm.part.vertices]
            if any(map(np.size, sums.passing)):
                fields |= {
                    f"border_{i}": vertices[algorithm.part.interior :],
                    f"passing_{i}": sums.passing[i],
                }
            if isinstance(algorithm, ContractionHierarchy):
                dissection = algorithm.dissection
                fields[f"order_{i}"] = vertices[algorithm.order]
                fields |= {f"cell_starts_{i}": dissection.starts, f"cell_parents_{i}": dissection.parents}
        try:
            self._file.write(self._column, fields)
        except OSError as error:
            cause = error.strerror or error  # Without the draft's name, which would make each warning new.
            warn(f"cannot save the checkpoint {self._file.path} ({cause}); the job goes on and tries again")
        pause = max(_SECONDS_BETWEEN_SAVES, (time.monotonic() - start) / _MOST_SAVING)
        self._due = time.monotonic() + chosen("between_saves", pause)


def _widened(values: Array, positions: Array, size: int) -> Array:
    if len(values) != len(positions):  # Sums of distances have none on arcs.
        return values
    whole = np.zeros((size, *values.shape[1:]), values.dtype)
    whole[positions] = values
    return whole


def _digest(*sequences: Any) -> str:
    digest = hashlib.sha256()
    for sequence in sequences:
        digest.update(len(sequence).to_bytes(8, "little"))
        digest.update(np.ascontiguousarray(sequence, "<i8").data)
    return digest.hexdigest()
