"""Paired differences between methods that saw the same data sets."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Flags, Floats, Integers
from simstudy.errors import InputError, WorkError, suggest
from simstudy.estimates import FAR_TAIL, NO_BOUND
from simstudy.measures import frames
from simstudy.measures.common import phantoms
from simstudy.measures.formulas import Measured, excess_ratio, mean_score
from simstudy.measures.left_out import warn_of_left_out
from simstudy.measures.moments import Moments, RunningMoments, of_runs
from simstudy.measures.origin import Origin
from simstudy.measures.reading import Reader
from simstudy.measures.recall import recall
from simstudy.measures.registry import MEASURES, Measure
from simstudy.measures.rows import COLUMNS, Rows
from simstudy.measures.summary import open_noting_partial, tally_of
from simstudy.measures.tally import Tally, complete, score
from simstudy.store.reader import StoredStudy

_UNPAIRED = -1


@np.errstate(all="ignore")
def compare(folder: str | os.PathLike[str], *, against: str, rule: str | None = None) -> pd.DataFrame:
    """Compute each method's measures less those of another, on the replications that both handled.

    Args:
        folder: A results folder, or `Results`.
        against: The other method's name.
        rule: Its rule that everything is set against, its own other rules included. By default a rule is set against
            the same rule of the other method, or else against its first.

    Returns:
        The columns of `summary`, with `against` and `against_rule`. The MCSEs are those of paired differences.

    Raises:
        InputError: If there is no such folder, method or rule, or nothing to set against it.
        WorkError: If that method has no rows yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.compare(results, against="mle")["measure"].unique().tolist()[:4]
        ['bias', 'mse', 'mae', 'mpe']
    """
    stored = open_noting_partial(folder)
    if against not in stored.levels:
        raise InputError(f"against: {os.fspath(folder)} has no method {against!r}; {suggest(against, stored.levels)}")
    frame = recall(stored, ("compare", against, repr(rule)), lambda: _differences(stored, against, rule))
    warn_of_left_out(frame)
    return Origin.of(stored).stamp(frame)


def _differences(stored: StoredStudy, against: str, rule: str | None) -> pd.DataFrame:
    tally = tally_of(stored.series, levels=stored.levels, null=stored.null, ours=True, threads=stored.threads)
    keys = tally.index.keys
    rules = list(dict.fromkeys(key[2] for key in keys if key[1] == against))
    if not rules:
        raise WorkError(f"{stored.folder} has no rows for {against!r} yet; run the study to compute them")
    if rule is not None and rule not in rules:
        raise InputError(f"rule: method {against!r} has no rule {rule!r}; {suggest(rule, rules)}")
    partner = partners(tally, against, rule)
    partner[partner == np.arange(len(keys))] = _UNPAIRED
    if (partner == _UNPAIRED).all():
        remedy = "add a method"
        if rule is None and len(rules) > 1:
            remedy = f"name one of its rules with --rule, or {remedy}"
        raise InputError(f"against: no other method estimates a target of {against!r}; {remedy}")
    read = Reader(stored.series, tally.index, stored.threads)
    measured = paired_measures(tally, read, partner)
    series = frames.series_frame(keys, frames.steady_truth(tally.moments("truth")))
    # A pair with no replication in common keeps its main rows, so that the failure shows.
    hopeless = (tally.moments("truth").size > 0) & (tally.count("ok") * tally.count("ok")[partner] == 0)
    shown = {name: (each.used > 0) | hopeless & (name in ("bias", "mse")) for name, each in measured.items()}
    series = series.assign(against=against, against_rule=[keys[number][2] for number in partner])[partner != _UNPAIRED]
    series = frames.with_settings(series, stored.cells, stored.methods, stored.targets)
    frame = frames.long_frame(series, measured, shown, tally.attempts(), paired_notes(tally, read, partner))
    if frame.empty:
        raise InputError(
            f"against: {against!r} and the other methods give no kind of value in common (estimates,"
            " intervals or tests); name another method"
        )
    last = ["against", "against_rule", "far_tail_estimates", "unverified_bounds", "repeated_data_sets"]
    frame = frames.with_repeats(frame, stored.manifest.get("repeats", {}))
    return frame[[*frame.columns.drop(last), *last]]


def partners(tally: Tally, against: str, rule: str | None) -> Integers:
    """For each series, the one of `against` that it is compared with."""
    real = (~phantoms(tally)).tolist()
    offered: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for number, (cell, method, its_rule, target) in enumerate(tally.index.keys):
        if method == against and real[number] and (rule is None or its_rule in (rule, "region")):
            offered[cell, target][its_rule] = number
    found = []
    for (cell, _, own_rule, target), is_real in zip(tally.index.keys, real, strict=True):
        choices = offered[cell, target] if is_real else {}
        found.append(choices.get(own_rule, next(iter(choices.values()), _UNPAIRED)))
    return np.array(found, dtype=np.int64)


def paired_measures(tally: Tally, read: Reader, partner: Integers) -> dict[str, Measured]:
    """The mean difference in each measure that has a score, and the relative precision."""
    differences = {name: RunningMoments() for name, measure in MEASURES.items() if measure.score}
    undefined = {name: np.zeros(len(partner), np.int64) for name in differences}
    estimates = RunningMoments(), RunningMoments()
    for pairs in _pairs(read, partner):
        rows = pairs.rows
        for name, running in differences.items():
            if needed := tally.needed(MEASURES[name], rows):
                difference = _difference(MEASURES[name], needed, pairs)
                running.add(rows.series, of_runs(difference, rows.starts))
                usable = pairs.both(complete(needed))  # such a pair may have no difference, as two infinite widths
                np.add.at(undefined[name], rows.series, rows.count(usable & np.isnan(difference)))
        for running, values in zip(estimates, pairs.estimates(tally), strict=False):
            running.add(rows.series, of_runs(values, rows.starts))
    measured = {name: mean_score(each.first(len(partner)), undefined[name]) for name, each in differences.items()}
    mine, theirs = (running.first(len(partner)) for running in estimates)
    return measured | {"relative_precision": _relative_precision(tally, read, partner, mine, theirs)}


def paired_notes(tally: Tally, read: Reader, partner: Integers) -> dict[str, Integers]:
    """In how many of a series' pairs either side has each note."""
    counts = {note: np.zeros(len(partner), np.int64) for note in (FAR_TAIL, NO_BOUND)}
    if not any(tally.count(note).any() for note in counts):
        return counts
    for pairs in _pairs(read, partner):
        for note, flags in pairs.rows.noted().items():
            either = pairs.found & (flags | flags[pairs.place])
            if note == FAR_TAIL and (estimates := pairs.estimates(tally)):
                either &= ~np.isnan(estimates[0])
            np.add.at(counts[note], pairs.rows.series, pairs.rows.count(either))
    return counts


class _Pairs(NamedTuple):
    rows: Rows
    place: Integers
    """Where each row's partner is among the rows."""
    found: Flags

    def partners(self, values: Floats) -> Floats:
        return np.where(self.found, values[self.place], np.nan)

    def both(self, flags: Flags) -> Flags:
        return self.found & flags & flags[self.place]

    def estimates(self, tally: Tally) -> tuple[Floats, ...]:
        """Each row's estimate and its partner's, less a truth that is drawn; null in both where either lacks one."""
        if "estimate" not in self.rows.values:
            return ()
        own = tally.scattered(self.rows)
        other = self.partners(own)
        return np.where(np.isnan(other), np.nan, own), np.where(np.isnan(own), np.nan, other)


def _pairs(read: Reader, partner: Integers) -> Iterator[_Pairs]:
    for rows in read(COLUMNS):
        stride = int(rows.replication.max()) + 1
        place = np.repeat(rows.series, rows.lengths) * stride + rows.replication
        wanted = rows.spread(partner) * stride + rows.replication
        order = np.argsort(place, kind="stable")
        nearest = order[np.minimum(np.searchsorted(place[order], wanted), len(order) - 1)]
        yield _Pairs(rows, nearest, place[nearest] == wanted)


def _difference(measure: Measure, needed: dict[str, Floats], pairs: _Pairs) -> Floats:
    if measure.difference:
        return resolve_name(measure.difference)(needed, {name: pairs.partners(each) for name, each in needed.items()})
    own = score(measure, needed)
    return own - pairs.partners(own)


def _relative_precision(tally: Tally, read: Reader, partner: Integers, mine: Moments, theirs: Moments) -> Measured:
    influence = RunningMoments()
    for pairs in _pairs(read, partner):
        if estimates := pairs.estimates(tally):
            rows = pairs.rows
            own, other = (
                (values - rows.spread(x.mean)) / rows.spread(x.unit * np.sqrt(x.sum2 / x.size))
                for values, x in zip(estimates, (mine, theirs), strict=True)
            )
            influence.add(rows.series, of_runs(other**2 - own**2, rows.starts))
    return excess_ratio((theirs.sd / mine.sd) ** 2, influence.first(len(partner)), mine.size, power=1)
