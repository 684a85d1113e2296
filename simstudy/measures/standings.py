"""Which method is best in each cell, and whether the others can be told from it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.arrays import Flags, Floats, Integers
from simstudy.measures.formulas import root_mean_square
from simstudy.measures.left_out import conditional
from simstudy.measures.moments import Moments, RunningMoments, differ, of_runs
from simstudy.measures.origin import Origin
from simstudy.measures.reading import Reader
from simstudy.measures.recall import recall
from simstudy.measures.registry import GREATEST, LEAST, MEASURES, Measure, Span, nominal_size
from simstudy.measures.rows import KEYS, Rows, SeriesIndex, group_numbers
from simstudy.measures.tally import Tally, score
from simstudy.store.reader import StoredStudy

ALPHA = 0.05
"""The chance that noise alone tells equal methods apart."""
_STORED_AS = {
    "nonzero_truth": ("truth",),
    "width": ("lower", "upper", "area"),
    "lower": ("lower", "upper"),
    "upper": ("lower", "upper"),
    "rejected": ("lower", "upper", "p_value"),
    "level": (),
}


def is_paired(name: str) -> bool:
    """Whether the measure has a value in each replication by which to rank methods."""
    return bool(MEASURES[name].score or MEASURES[name].ranked_by)


def aims(rows: pd.DataFrame, origin: Origin) -> Floats:
    """For each row of one measure, the value that it should be near: LEAST, GREATEST, or NaN if there is none."""
    measure = MEASURES.get(rows["measure"].iloc[0])
    if measure is None or not measure.has_a_best:
        return np.full(len(rows), np.nan)
    if measure.aim is not None or measure.ideal is None:
        return np.full(len(rows), LEAST if measure.aim is None else measure.aim)
    ideals = np.array([measure.ideal(origin.levels.get(method, math.nan)) for method in rows["method"]])
    if measure.ideal is not nominal_size:
        return ideals
    null, truth = np.array([origin.null.get(target, math.nan) for target in rows["target"]]), rows["truth"].to_numpy()
    false = differ(np.minimum(null, truth), np.maximum(null, truth))
    return np.where(np.isnan(null + truth), np.nan, np.where(false, GREATEST, ideals))


def flagged(rows: pd.DataFrame) -> Flags:
    """The values that leave out too many replications to compete."""
    return (conditional(rows) | rows["value"].isna()).to_numpy()


def standings(rows: pd.DataFrame, origin: Origin, stored: StoredStudy | None = None) -> pd.DataFrame:
    """Set a summary's rows of one measure against each other, within each cell and target.

    With `stored`, and a measure that allows it, the tests are paired, on the replications that the rivals share.
    Otherwise they rest on the rows' own MCSEs. The columns are `place`, `best`, `tied`, `flagged`, `rivals`, which
    counts the row itself, and `p_value`: that of a one-sided test that the row is no worse than the best.
    """
    aim, left_out = aims(rows, origin), flagged(rows)
    if stored is None or not is_paired(rows["measure"].iloc[0]):
        return _standings(rows, aim, left_out, None).set_axis(rows.index)
    question = "standings", rows[[*KEYS, "measure"]].to_numpy().tolist(), aim.tolist(), left_out.tolist()
    return recall(stored, question, lambda: _standings(rows, aim, left_out, stored)).set_axis(rows.index)


@np.errstate(all="ignore")
def _standings(rows: pd.DataFrame, aim: Floats, left_out: Flags, stored: StoredStudy | None) -> pd.DataFrame:
    group = group_numbers(zip(rows["cell"], rows["target"], strict=True))
    competes = ~left_out & ~np.isnan(aim)
    paired = _SharedScores(stored, rows, np.where(competes, group, -1)) if stored else None
    value = paired.moments.mean if paired else np.where(competes, rows["value"], np.nan)
    centre = np.where(np.isfinite(aim), aim, 0.0)
    sign = np.where(np.isfinite(aim), np.where(value < aim, -1.0, 1.0), -np.sign(aim))
    loss = pd.Series(sign * (value - centre))
    order = np.lexsort([loss, group])
    leader = order[np.searchsorted(group[order], group)]
    least = loss.to_numpy()[leader]
    best = np.isfinite(loss) & ~differ(least, loss.to_numpy())
    if paired:
        z = paired.excess(leader, sign, centre, two_sided=np.isfinite(aim))
    else:
        z = (loss - least) / np.hypot(rows["mcse"].to_numpy(), rows["mcse"].to_numpy()[leader])
        z = np.where(np.isinf(loss) & np.isfinite(least), np.inf, z)
    z = np.where(best | np.isnan(z) | np.isinf(least), -np.inf, z)
    p_value = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in z])
    # Series with the very same values count once. Two methods' shares, though, may agree by chance.
    source = rows["method"].to_numpy() if MEASURES[rows["measure"].iloc[0]].span is Span.SHARE else ""
    distinct = loss.notna() & ~pd.DataFrame({"group": group, "source": source, "loss": loss}).duplicated()
    rivals = np.bincount(group, distinct)[group].astype(np.int64)
    found = {
        "place": loss.mask(best, least).groupby(group).rank(na_option="bottom"),
        "best": best,
        "tied": loss.notna() & ~best & (p_value * comparisons(rivals) >= ALPHA),
        "flagged": left_out,
        "rivals": rivals,
        "p_value": np.where(loss.notna(), p_value, np.nan),
    }
    return pd.DataFrame(found)


def comparisons(rivals: Integers) -> Integers:
    """Any rival could have come out best, so every ordered pair counts as a test."""
    return rivals * (rivals - 1)


class _SharedScores:
    """The series' scores, in the replications that all of a group have. One of group -1 takes no part."""

    def __init__(self, stored: StoredStudy, summary: pd.DataFrame, group: Integers) -> None:
        measure = MEASURES[summary["measure"].iloc[0]]
        self._measure: Measure = replace(measure, score=measure.score or measure.ranked_by)
        self._size, index = len(summary), SeriesIndex()
        for key in zip(*(summary[name] for name in KEYS), strict=True):
            index.number(key)
        self._tally = Tally(levels=stored.levels, null=stored.null, index=index)
        self._read = Reader(stored.series, index)
        self._group = np.append(group + 1, 0)  # the last entry stands for every series that is not asked about
        scores = RunningMoments()
        for rows, _, values in self._scores():
            scores.add(rows.series, of_runs(values, rows.starts))
        self.moments: Moments = scores.first(self._size)

    def _scores(self) -> Iterator[tuple[Rows, Integers, Floats]]:
        columns = {column for need in self._measure.needs for column in _STORED_AS.get(need, (need,))}
        members = np.bincount(self._group)[self._group]
        for rows in self._read([*KEYS, "replication", "status", *sorted(columns)]):
            if needed := self._tally.needed(self._measure, rows):
                rows = replace(rows, series=np.minimum(rows.series, self._size))
                slot, values = self._slots(rows), score(self._measure, needed)
                counts = np.bincount(slot, ~np.isnan(values))
                shared = (slot > 0) & (counts[slot] == rows.spread(members))
                yield rows, slot, np.where(shared, values, np.nan)

    def _slots(self, rows: Rows) -> Integers:
        """One number for each group and replication, found without a sort; 0 for a row that takes no part."""
        groups, owner = np.unique(self._group[rows.series], return_inverse=True)
        first, stop = np.full(len(groups), np.iinfo(np.int64).max), np.zeros(len(groups), np.int64)
        np.minimum.at(first, owner, rows.replication[rows.starts])
        np.maximum.at(stop, owner, rows.replication[rows.starts + rows.lengths - 1] + 1)
        spans = np.where(groups > 0, stop - first, 0)
        offsets = 1 + np.cumsum(spans) - spans - first
        return (np.repeat(offsets[owner], rows.lengths) + rows.replication) * rows.spread(self._group > 0)

    def excess(self, leader: Integers, sign: Floats, centre: Floats, two_sided: Flags) -> Floats:
        """By how many standard errors each series' loss is above its leader's.

        One distance from an ideal is the greater if the sum and the difference of the two both point its way.
        """
        leads = np.append(leader == np.arange(self._size), False)
        sign, centre = np.append(sign, 0.0), np.append(centre, 0.0)
        # One wild error swells the standard error as much as the mean, and would earn a tie. A cap can only lower
        # the mean difference, so what is significant with it is so without.
        capped = self._measure.span is Span.POSITIVE
        cap = np.append(np.maximum(self.moments.high[leader], 1e-200) if capped else np.full(self._size, np.inf), 0.0)
        differences, sums = RunningMoments(), RunningMoments()
        for rows, slot, values in self._scores():
            losses, leading = rows.spread(sign) * (values - rows.spread(centre)), rows.spread(leads)
            by_slot = np.full(slot.max() + 1, np.nan)
            by_slot[slot[leading]] = losses[leading]
            differences.add(rows.series, of_runs(np.minimum(losses - by_slot[slot], rows.spread(cap)), rows.starts))
            if two_sided.any():
                sums.add(rows.series, of_runs(losses + by_slot[slot], rows.starts))
        z = _self_normalised(differences.first(self._size))
        return np.where(two_sided, np.minimum(z, _self_normalised(sums.first(self._size))), z)


def _self_normalised(x: Moments) -> Floats:
    """The sum over the root of the sum of squares. Unlike a t statistic, it stays sober with few or equal values."""
    return x.mean / root_mean_square(x).value * np.sqrt(x.size)
