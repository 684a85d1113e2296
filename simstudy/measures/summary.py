"""The summary of a study: every measure of every series, from rows that are read in pieces."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.arrays import Flags, Floats
from simstudy.choices import Failures
from simstudy.errors import InputError, suggest
from simstudy.estimates import FAR_TAIL, NO_BOUND
from simstudy.measures import frames
from simstudy.measures.common import CommonReplications, phantoms
from simstudy.measures.evidence import Evidence
from simstudy.measures.left_out import warn_of_left_out
from simstudy.measures.origin import Origin
from simstudy.measures.reading import Reader
from simstudy.measures.recall import recall, unpacked
from simstudy.measures.registry import MEASURES
from simstudy.measures.rows import COLUMNS, Chunks
from simstudy.measures.tally import Sums, Tally
from simstudy.messages import say
from simstudy.store.chunks import Chunk
from simstudy.store.layout import SUMMARY
from simstudy.store.manifest import stopping_points
from simstudy.store.reader import StoredStudy, open_folder
from simstudy.store.threads import in_order

OWN_SUMMARY = ("summary", Failures.OWN)
"""The question that summary.parquet answers."""


def summary(folder: str | os.PathLike[str], *, failures: str = "own") -> pd.DataFrame:
    """Compute every performance measure of a results folder, each with its Monte Carlo standard error.

    A warning on standard error names each method of whose replications a measure leaves out over 5%.

    Args:
        folder: A results folder, or `Results`.
        failures: "own" judges a method on the replications that it handled; "common", on those that all handled.

    Returns:
        A row for each cell, method, rule, target and measure. Beside those and the varied settings, its columns are
        `truth`, `value`, `mcse`, `replications`, `failed`, `dominated`, `far_tail_estimates`, `unverified_bounds`
        and `repeated_data_sets`.

    Raises:
        InputError: If the folder is not one of results, or `failures` is not known.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> mse = simstudy.summary(results).query("method == 'mle' and target == 'shape' and measure == 'mse'")
        >>> mse.pivot(index="n", columns="shape", values="value").shape
        (3, 4)
    """
    stored = open_noting_partial(folder)
    frame = summary_of(stored, failures)
    warn_of_left_out(frame)
    return Origin.of(stored, failures).stamp(frame)


def open_noting_partial(folder: str | os.PathLike[str]) -> StoredStudy:
    stored = open_folder(folder)
    if stored.partial:
        say(f"note: {os.fspath(folder)} is partial: these results cover only the replications stored so far")
    return stored


def summary_of(stored: StoredStudy, failures: str = "own") -> pd.DataFrame:
    """Every measure. The rows are read only if nothing that is stored rests on just these rows and this release."""
    own = unpacked(stored, OWN_SUMMARY, stored.folder / SUMMARY)
    if own is not None and (failures == Failures.OWN or (failures == Failures.COMMON and _all_common(stored, own))):
        return own
    return recall(stored, ("summary", str(failures)), lambda: summarise(stored, failures=failures))


def _all_common(stored: StoredStudy, own: pd.DataFrame) -> bool:
    """Whether every method handled every replication, so that keeping to the common ones would change nothing."""
    failing = own["value"][own["measure"] == "failed_share"].any()
    lacking = own["replications"].ne(own["cell"].map(stopping_points(stored.manifest))).any()
    # Against a null, an interval stands in for a p-value that is missing, so that no count shows the gap.
    return not (failing or lacking or stored.null)


def summarise(stored: StoredStudy, *, failures: str = "own", measures: Iterable[str] = MEASURES) -> pd.DataFrame:
    frame = summarise_chunks(
        stored.series,
        levels=stored.levels,
        null=stored.null,
        measures=measures,
        failures=failures,
        bounds=stored.bounds(),
        ours=True,
        threads=stored.threads,
        arrange=lambda series: frames.with_settings(series, stored.cells, stored.methods, stored.targets),
    )
    return frames.with_repeats(frame, stored.manifest.get("repeats", {}))


@np.errstate(all="ignore")
def summarise_chunks(
    chunks: Chunks,
    *,
    levels: Mapping[str, float],
    null: Mapping[str, float],
    measures: Iterable[str] = MEASURES,
    failures: str = "own",
    bounds: pd.DataFrame | None = None,
    ours: bool = False,
    threads: int = 1,
    arrange: Callable[[pd.DataFrame], pd.DataFrame] = lambda series: series,
) -> pd.DataFrame:
    if failures not in list(Failures):
        raise InputError(f"failures: {failures!r} is not known; {suggest(str(failures), map(str, Failures))}")
    tally = tally_of(chunks, levels=levels, null=null, ours=ours, threads=threads)
    read = Reader(chunks, tally.index, threads)
    own = chosen = Evidence(tally, read, tally.attempts(), *_bounds(tally, bounds))
    if failures == Failures.COMMON and len(tally.index):
        common, shared = CommonReplications(tally), Tally(levels=levels, null=null, index=tally.index, ours=ours)
        chosen = Evidence(shared, replace(read, view=common.keep), own.attempted, own.bound, own.bound_mcse)
        for sums in chosen.read.map(shared.sums, COLUMNS):
            shared.add(sums)
    return _frame(own, chosen, measures, arrange)


@np.errstate(all="ignore")
def tally_of(
    chunks: Chunks, *, levels: Mapping[str, float], null: Mapping[str, float], ours: bool = False, threads: int = 1
) -> Tally:
    def sums_of(chunk: pa.Table | Chunk) -> Sums | None:
        alone = Tally(levels=levels, null=null)  # series are numbered in the order of the chunks, not of the threads
        rows = alone.index.cut(chunk)
        return None if rows is None else alone.sums(rows)

    # Once a block this large has been freed, glibc keeps freed memory for reuse. Otherwise every temporary array
    # is faulted in afresh, which takes longer than all the arithmetic.
    np.empty(16 << 20, np.uint8)
    tally = Tally(levels=levels, null=null, ours=ours)
    for sums in filter(None, in_order(sums_of, chunks(COLUMNS), threads - 1)):
        tally.add(sums)
    return tally


def _bounds(tally: Tally, bounds: pd.DataFrame | None) -> tuple[Floats, Floats]:
    known = {}
    if bounds is not None:
        columns = (bounds[name].tolist() for name in ("cell", "method", "target", "bound", "mcse"))
        known = {row[:3]: row[3:] for row in zip(*columns, strict=True)}
    found = [known.get((cell, method, target), (np.nan, np.nan)) for cell, method, _, target in tally.index.keys]
    bound, mcse = np.array(found, dtype=float).reshape(-1, 2).T
    return bound, mcse


def _frame(
    own: Evidence, chosen: Evidence, measures: Iterable[str], arrange: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    measured = {name: chosen.measure(name) for name in measures}
    expected, real = _expected_despite_failure(own.tally), ~phantoms(own.tally)
    shown = {}
    for name, result in measured.items():
        measure = MEASURES[name]
        shown[name] = (result if own is chosen or measure.second_pass else own.measure(name)).used > 0
        if measure.needs and not measure.second_pass and expected.keys() >= set(measure.needs):
            shown[name] |= np.logical_and.reduce([expected[need] for need in measure.needs])
        shown[name] &= real
    series = frames.series_frame(own.tally.index.keys, frames.steady_truth(own.tally.moments("truth")))
    noted = {FAR_TAIL: chosen.tally.count(FAR_TAIL), NO_BOUND: own.tally.count(NO_BOUND)}
    return frames.long_frame(arrange(series), measured, shown, own.attempted, noted)


def _expected_despite_failure(tally: Tally) -> dict[str, Flags]:
    """What a series should have had, though every replication failed or lacks a bound.

    A measure that needs no more than these keeps its row, so that the failure shows among the measures.
    """
    failed = tally.count("ok") == 0
    region = np.array([key[2] == "region" for key in tally.index.keys], dtype=bool)
    truth = tally.moments("truth")
    known = truth.size > 0
    elsewhere = {key[1:] for key, size in zip(tally.index.keys, tally.moments("width").size, strict=True) if size}
    interval = failed & (region | np.array([key[1:] in elsewhere for key in tally.index.keys], dtype=bool))
    interval |= tally.count(NO_BOUND) > 0
    return {
        "estimate": failed & ~region,
        "truth": known,
        "nonzero_truth": known & ((truth.low != 0) | (truth.high != 0)),
        "covered": interval & (region | known),
        "width": interval,
        "lower": interval & ~region,
        "upper": interval & ~region,
        "level": np.ones_like(failed),
    }
