"""Every measure, by its name; and the list of those that a question asks for."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.lengths import is_duration
from hybir_rapids.inputs.question import DEFAULTS, Question, generator
from hybir_rapids.measures.betweenness import Betweenness
from hybir_rapids.measures.distances import Closeness, Harmonic
from hybir_rapids.measures.gravity import Gravity
from hybir_rapids.measures.interface import Measure

MEASURES: dict[str, type[Measure]] = {one.name: one for one in (Betweenness, Closeness, Harmonic, Gravity)}

_OF_SOME = frozenset[str]().union(*(measure.options for measure in MEASURES.values()))
_UNITS = {"d": "1D", "h": "1h", "min": "1min", "s": "1s", "ms": "1ms", "us": "1us", "ns": "1ns"}


def kinds_of(names: tuple[str, ...]) -> list[type[Measure]]:
    for at, name in enumerate(names):
        if not isinstance(name, str) or name not in MEASURES:
            raise InputError(f"there is no measure {name!r}; the measures are {', '.join(MEASURES)}")
        if name in names[:at]:
            raise InputError(f"the measure {name!r} is asked for twice")
    if not names:
        raise InputError(f"no measure is asked for; the measures are {', '.join(MEASURES)}")
    return [MEASURES[name] for name in names]


def refuse_unused(question: Question) -> None:
    """Refuse an option that none of the asked measures can use."""
    kinds = kinds_of(question.measures)
    for name in question.given():
        if name in _OF_SOME and not any(name in kind.options for kind in kinds):
            users = " and ".join(kind.name for kind in MEASURES.values() if name in kind.options)
            raise InputError(
                f"{option(name).rstrip('=')} is for {users}, and does not go with "
                f"{' or '.join(question.measures)}"
            )


def measures_of(question: Question) -> list[Measure]:
    """List each asked measure at each asked cutoff, with only the options that it takes."""
    kinds = kinds_of(question.measures)
    if question.cutoffs is None and len(kinds) == 1:
        return [kinds[0](question)]
    question = question.with_lists()
    if question.draws_sources and not question.has_seed:  # All columns share one sample.
        question = replace(question, random_state=int(generator(question.random_state).integers(2**63)))
    measures = []
    for ending, cutoff in _endings(question).items():
        for kind in kinds:
            unused: dict[str, Any] = {name: DEFAULTS[name] for name in _OF_SOME - kind.options}
            own = replace(question, **unused, measures=(kind.name,), cutoff=cutoff, cutoffs=None)
            measures.append(kind(own, ending))
    return measures


def _endings(question: Question) -> dict[str, Any]:
    """Return each cutoff, by the ending of its columns."""
    if question.cutoffs is None:
        return {"": question.cutoff}
    endings = {"" if cutoff is None else f"_{_spelled(cutoff)}": cutoff for cutoff in question.cutoffs}
    if not endings or len(endings) < len(question.cutoffs):
        raise InputError(f"a list of cutoffs must have one or more, all different, not {question.cutoffs}")
    return endings


def _spelled(cutoff: Any) -> str:
    """Spell a cutoff briefly: 400 for 400.0, and 5min for five minutes."""
    if not is_duration(cutoff) or pd.isna(cutoff):
        return str(cutoff).removesuffix(".0")
    duration = pd.Timedelta(cutoff)
    name, unit = next((name, unit) for name, unit in _UNITS.items() if not duration % pd.Timedelta(unit))
    return f"{duration // pd.Timedelta(unit)}{name}"
