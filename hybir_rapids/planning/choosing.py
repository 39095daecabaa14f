"""Estimate each candidate, and take the cheapest that fits."""

from collections.abc import Iterable
from typing import NamedTuple

from hybir_rapids.planning.options import Option, Sketch
from hybir_rapids.solvers.costs import NANOSECOND, Refusal


class Verdict(NamedTuple):
    """The cheapest option that fits, if any does; what refused those that promised more; and why it won."""

    option: Option | None
    refusals: tuple[Refusal, ...] = ()
    reasons: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        return self.option.seconds if self.option else float("inf")

    def because(self, *reasons: str) -> "Verdict":
        return self._replace(reasons=(*reasons, *self.reasons))


def promise(sketch: Sketch) -> float:
    """The time that another option must pass, for this one's set-up to be worth trying."""
    return sketch.seconds * (sketch.way.gain_worth_trying if sketch.set_up else 1)


def cheapest(sketches: Iterable[Sketch]) -> Verdict:
    """Set-up is done only for a candidate that may still win, and it then corrects the guess."""
    waiting: list[tuple[float, Sketch]] = [(promise(sketch), sketch) for sketch in sketches]
    refusals: list[Refusal] = []
    while waiting:
        waiting.sort(key=lambda entry: entry[0])
        _, first = waiting.pop(0)
        outcome = (first.refusal() or first) if isinstance(first, Option) else first.prepared()
        if isinstance(outcome, Refusal):
            refusals.append(outcome)
        elif outcome is first:
            return Verdict(outcome, tuple(refusals), (_why(outcome, waiting, refusals),))
        else:
            waiting.append((outcome.seconds, outcome))
    return Verdict(None, tuple(refusals))


def _why(option: Option, others: list[tuple[float, Sketch]], refusals: list[Refusal]) -> str:
    rivals = [sketch for _, sketch in others if sketch.way.solver != option.way.solver]
    if refusals:
        return f"{option.way.way}: {refusals[0].brief}"
    if not rivals:
        return f"{option.way.way}, as {'the strategy needs' if option.strategy == 'synchronous' else 'asked'}"
    if rivals[0].set_up > option.seconds or rivals[0].seconds < option.seconds:
        return f"{option.way.way}: the {rivals[0].way.solver}'s set-up would not pay"
    gain = rivals[0].seconds / max(option.seconds, NANOSECOND)
    return f"{option.way.way}: estimated {gain:.1f} times as fast as {rivals[0].way.solver}"
