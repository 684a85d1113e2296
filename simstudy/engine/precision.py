"""Decides which cells are precise enough. It looks only at fixed points, so workers and resumes play no part."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from simstudy.measures.registry import MEASURES, Span, nominal_level
from simstudy.measures.summary import summarise
from simstudy.model.study import Goal
from simstudy.store.reader import StoredStudy

_FIRST_CHECK = 100
_FEWEST_USABLE = 20


def checkpoints(limit: int) -> Iterator[int]:
    """Each is half as large again as the last, so no cell runs much past its need."""
    point = _FIRST_CHECK
    while point < limit:
        yield point
        point += point // 2
    yield limit


def shortfalls(
    study: StoredStudy, cells: Collection[str], replications: int, goals: Mapping[str, Goal]
) -> dict[str, str]:
    """Return the cells that miss a goal on their first `replications`, each with one of its misses."""
    chosen = set(cells)
    stored = study.first(dict.fromkeys(chosen, replications))
    frame = summarise(stored, measures=goals)
    frame = frame[frame["replications"] > 0]
    measure = frame["measure"].astype(str)
    value, mcse, used = (frame[name].to_numpy(float) for name in ("value", "mcse", "replications"))

    # A proportion of 0 or 1 has an MCSE of 0. Add two successes and two failures, as Agresti and Coull do,
    # and judge a coverage that has yet to see both outcomes as if it were at its nominal level.
    shares = [name for name in goals if MEASURES[name].span is Span.SHARE]
    coverages = [name for name in shares if MEASURES[name].ideal is nominal_level]
    with np.errstate(invalid="ignore"):
        shrunk = (value * used + 2) / (used + 4)
        variance = shrunk * (1 - shrunk)
        level = frame["method"].astype(str).map(stored.levels).to_numpy(float)
        untested = measure.isin(coverages).to_numpy() & ((value == 0) | (value == 1))
        variance = np.where(untested, np.maximum(variance, level * (1 - level)), variance)
        mcse = np.where(measure.isin(shares), np.maximum(mcse, np.sqrt(variance / used)), mcse)

    allowed = measure.map({name: goal.mcse for name, goal in goals.items()}).to_numpy(float)
    allowed = allowed * np.where(measure.isin([name for name, goal in goals.items() if goal.relative]), abs(value), 1)
    missed = ~(mcse <= allowed) | (used < min(_FEWEST_USABLE, replications))

    found = dict.fromkeys(chosen - set(frame["cell"]), "no usable replication gives the measures that it names")
    for row in frame.assign(mcse=mcse, allowed=allowed)[missed].drop_duplicates("cell").itertuples():
        found[row.cell] = (
            f"{row.measure} of {row.target} by {row.method} has an MCSE of {row.mcse:.2g} "
            f"from {row.replications:,} replications, against a goal of {row.allowed:.2g}"
        )
    return {cell: found[cell] for cell in cells if cell in found}
