"""What the first pass over the rows gathers: enough for most measures."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import WARNED
from simstudy.measures.moments import Moments, RunningMoments, of_runs
from simstudy.measures.registry import MEASURES, Measure
from simstudy.measures.rows import Key, Rows, SeriesIndex, group_numbers

_MOMENTS = (
    *("estimate", "sd", "width", "truth", "error", "distance", "relative_error", "relative_distance"),
    *("estimate_with_sd", "sd_with_estimate", "error_with_sd"),
)


class Sums(NamedTuple):
    """Of each run of one chunk's rows."""

    keys: list[Key]
    attempted: dict[tuple[str, str], int]
    counts: dict[str, Integers]
    moments: dict[str, Moments]


class Tally:
    """Moments and counts for each series. All of a method's rows for one replication must arrive together."""

    def __init__(
        self,
        *,
        levels: Mapping[str, float],
        null: Mapping[str, float],
        index: SeriesIndex | None = None,
        ours: bool = False,
    ) -> None:
        self.levels, self.null = levels, null
        self.ours = ours
        """Whether the rows are a study's, so that it is known what makes a truth vary."""
        self.index = SeriesIndex() if index is None else index
        self.attempted: Counter[tuple[str, str]] = Counter()
        """How many replications each cell and method has any row for."""
        scored = [f"score {name}" for name, measure in MEASURES.items() if not measure.formula]
        self._places = {name: place for place, name in enumerate([*_MOMENTS, *scored])}
        self._moments = RunningMoments()
        """Every kind of each series in turn, so that one step pools them all."""
        self._counts: dict[str, Integers] = {}

    def sums(self, rows: Rows) -> Sums:
        """The heavy half of the work. It changes nothing, so threads can share it."""
        counts = {"rows": rows.lengths} | {name: rows.count(flags) for name, flags in self._flags(rows).items()}
        moments = _moments(rows)
        for name, measure in MEASURES.items():
            if not measure.formula and (needed := self.needed(measure, rows)):
                scores = score(measure, needed)
                moments[f"score {name}"] = of_runs(scores, rows.starts)
                counts[f"undefined {name}"] = rows.count(complete(needed) & np.isnan(scores))
        keys = [self.index.keys[number] for number in rows.series]
        return Sums(keys, _attempted(keys, rows), counts, moments)

    def add(self, sums: Sums) -> None:
        """The last bits depend on the order of these calls."""
        series = np.array([self.index.number(key) for key in sums.keys])
        self.attempted.update(sums.attempted)
        for name, counts in sums.counts.items():
            np.add.at(self.count(name), series, counts)
        if sums.moments:
            places = [series * len(self._places) + self._places[name] for name in sums.moments]
            self._moments.add(np.concatenate(places), Moments(*np.hstack(list(sums.moments.values()))))

    def attempts(self) -> Integers:
        """How many replications each series should have. One without a row counts as failed."""
        return np.array([self.attempted[key[:2]] for key in self.index.keys], dtype=np.int64)

    def moments(self, name: str) -> Moments:
        kinds = len(self._places)
        return Moments(*(field[self._places[name] :: kinds] for field in self._moments.first(kinds * len(self.index))))

    @property
    def truth_varies(self) -> Flags:
        return self.moments("truth").varies

    @cached_property
    def truth_is_drawn(self) -> Flags:
        """Whether the data follow a truth that varies. A count that is predicted varies apart from them."""
        predicted = np.array([is_predicted(key[3]) for key in self.index.keys], bool)
        return self.truth_varies & ~predicted & self.ours

    def scatter(self, suffix: str = "") -> Moments:
        """Those of the estimates; or of the errors where the truth is drawn, as the estimates then vary with it."""
        errors, estimates = self.moments(f"error{suffix}"), self.moments(f"estimate{suffix}")
        return Moments(*np.where(self.truth_is_drawn, errors, estimates))

    def scattered(self, rows: Rows) -> Floats:
        """The values that `scatter` is of."""
        estimates = rows.values["estimate"]
        if not self.truth_is_drawn[rows.series].any():
            return estimates
        return np.where(rows.spread(self.truth_is_drawn), estimates - rows.values.get("truth", np.nan), estimates)

    def scores(self, measure: str) -> tuple[Moments, Integers]:
        """The moments of the scores, and how many rows had what the score needs and yet got none."""
        return self.moments(f"score {measure}"), self.count(f"undefined {measure}")

    def needed(self, measure: Measure, rows: Rows) -> dict[str, Floats]:
        """The columns that a measure's score takes; none if these rows lack one."""
        columns = {name: column for name in measure.needs if (column := self._column(name, rows)) is not None}
        return columns if len(columns) == len(measure.needs) else {}

    def _column(self, name: str, rows: Rows) -> Floats | None:
        if name == "level":
            methods = (self.index.keys[number][1] for number in rows.series)
            return np.repeat([self.levels.get(method, np.nan) for method in methods], rows.lengths)
        if name == "rejected" and (flags := self._tests(rows)):
            return np.where(flags["tested"], flags["rejected"], np.nan)
        if name == "nonzero_truth" and "truth" in rows.values:
            return np.where(rows.values["truth"] == 0, np.nan, rows.values["truth"])
        return rows.values.get(name)

    def count(self, name: str) -> Integers:
        size = len(self.index)
        held = self._counts.setdefault(name, np.zeros(size, np.int64))
        if len(held) < size:
            held = self._counts[name] = np.concatenate([held, np.zeros(size, np.int64)])
        return held[:size]

    def _flags(self, rows: Rows) -> dict[str, Flags]:
        flags = {"ok": rows.ok, "raised": rows.raised} | rows.noted()
        if WARNED in rows.notes:
            flags[WARNED] = rows.notes[WARNED]
        values = rows.values
        if "covered" in values:
            flags |= {"could_cover": ~np.isnan(values["covered"]), "covered": values["covered"] == 1}
        return flags | self._tests(rows)

    def _tests(self, rows: Rows) -> dict[str, Flags]:
        """Which rows make a test, by a p-value or else by an interval and a null value, and which of them reject."""
        flags: dict[str, Flags] = {}
        values = rows.values
        keys = [self.index.keys[number] for number in rows.series]
        if "lower" in values and any(key[3] in self.null for key in keys):
            null = np.repeat([self.null.get(key[3], np.nan) for key in keys], rows.lengths)
            tested = ~(np.isnan(null) | np.isnan(values["lower"]) | np.isnan(values["upper"]))
            flags |= {"tested": tested, "rejected": tested & ((null < values["lower"]) | (null > values["upper"]))}
        if "p_value" in values:
            # In floating point 1 - 0.95 is over 0.05, and a p-value of exactly 0.05 would reject.
            alpha = np.repeat([round(1 - self.levels[key[1]], 14) for key in keys], rows.lengths)
            given = ~np.isnan(values["p_value"])
            flags["has_p_value"] = given
            flags["rejected"] = np.where(given, values["p_value"] < alpha, flags.get("rejected", False))
            flags["tested"] = given | flags.get("tested", False)
        return flags


def _attempted(keys: list[Key], rows: Rows) -> dict[tuple[str, str], int]:
    """Count distinct replications, as the length of a union of ranges, since a target may skip some."""
    owners = [key[:2] for key in keys]
    numbers = group_numbers(owners)
    begins = np.union1d(rows.starts, np.flatnonzero(np.diff(rows.replication) != 1) + 1)
    owner = numbers[np.searchsorted(rows.starts, begins, side="right") - 1]
    first = rows.replication[begins] + owner * (int(rows.replication.max()) + 1)
    stop = first + np.diff(begins, append=len(rows.replication))
    order = np.argsort(first)
    first, reached = first[order], np.maximum.accumulate(stop[order])
    new = reached - np.maximum(first, np.concatenate([[0], reached[:-1]]))
    return dict(zip(dict.fromkeys(owners), map(int, np.bincount(owner[order], new)), strict=True))


def is_predicted(target: str) -> bool:
    """Whether it is a future count, such as failures(1, 2, 100)."""
    return target.startswith("failures") and target.endswith(")")


def complete(needed: Mapping[str, Floats]) -> Flags:
    """Which rows have a value in every one of these columns."""
    return ~np.logical_or.reduce([np.isnan(column) for column in needed.values()])


def score(measure: Measure, needed: Mapping[str, Floats]) -> Floats:
    """Each row's score; NaN where the row lacks something that it needs, whatever the score makes of that."""
    return np.where(complete(needed), resolve_name(measure.score)(**needed), np.nan)


def _moments(rows: Rows) -> dict[str, Moments]:
    values = rows.values
    found = {name: of_runs(values[name], rows.starts) for name in values if name in ("estimate", "sd", "width")}
    if "estimate" in values and "sd" in values:
        lacks = {name: np.isnan(values[name]) for name in ("estimate", "sd")}
        alike = np.array_equal(lacks["estimate"], lacks["sd"])
        for name, other in (("estimate", "sd"), ("sd", "estimate")):
            paired = found[name] if alike else of_runs(np.where(lacks[other], np.nan, values[name]), rows.starts)
            found[f"{name}_with_{other}"] = paired
    if "truth" in values:
        found |= _truth_moments(values["truth"], values.get("estimate"), rows)
    if "error" in found and "sd" in values:
        errors = found["error"]
        if not alike:
            errors = of_runs(np.where(lacks["sd"], np.nan, values["estimate"] - values["truth"]), rows.starts)
        found["error_with_sd"] = errors
    return found


def _truth_moments(truth: Floats, estimate: Floats | None, rows: Rows) -> dict[str, Moments]:
    first = truth[rows.starts]
    steady = bool((np.minimum.reduceat(truth, rows.starts) == np.maximum.reduceat(truth, rows.starts)).all())
    if steady:
        zero = np.zeros(len(first))
        found = {"truth": Moments(rows.lengths + zero, first, first, first, zero, zero, zero)}
    else:
        found = {"truth": of_runs(truth, rows.starts)}
    if estimate is None:
        return found
    error = estimate - truth
    found |= {"error": of_runs(error, rows.starts), "distance": of_runs(np.abs(error), rows.starts)}
    if steady and np.isfinite(first + 1 / first).all():  # the usual case needs no more work on the rows
        relative, relative_distance = found["error"].times(1 / first), found["distance"].times(1 / np.abs(first))
    else:
        error = np.where(truth == 0, np.nan, error / truth)
        relative, relative_distance = of_runs(error, rows.starts), of_runs(np.abs(error), rows.starts)
    return found | {"relative_error": relative, "relative_distance": relative_distance}
