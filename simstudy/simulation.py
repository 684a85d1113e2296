"""What the engine runs: draw a block of a cell's data sets, and apply a method to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.arrays import Floats
from simstudy.errors import InputError
from simstudy.estimates import Estimates, Status
from simstudy.inference.information import variance_bounds
from simstudy.inference.resamples import Resampler
from simstudy.keys.digest import digest
from simstudy.methods import apply_method
from simstudy.model.functionals import ParameterValues
from simstudy.model.samples import Sample
from simstudy.model.study import YIELDS, Cell, Context, Method
from simstudy.model.yields import yields
from simstudy.numerics.streams import Streams
from simstudy.schemes.population import declared_truth
from simstudy.schemes.registry import SCHEMES
from simstudy.schemes.sampler import Sampler
from simstudy.spec.assumptions import plain_plan
from simstudy.spec.design import read_design
from simstudy.spec.digests import cell_digest
from simstudy.spec.methods import family_targets, read_plan
from simstudy.spec.source import blaming
from simstudy.usercode.estimator import rule_of
from simstudy.usercode.family import disagreement
from simstudy.usercode.generator import Generated, GeneratorSource, Randomness
from simstudy.usercode.life_data import draw_life_data, token_life_data

_YIELD_DATA_SETS, _YIELD_CALLS, _YIELD_NUMBERS = 10_000, 200, 500_000


class _Lifetimes:
    """A cell with a family, and a scheme or a generator."""

    def __init__(self, cell: Cell, context: Context) -> None:
        settings = cell.settings
        design = read_design(settings, context)
        self.design, self.truth = design, declared_truth(design)
        self.targets = {target.text: target for target in family_targets(design, context.targets)}
        self.bounds: dict[tuple[Any, ...], dict[str, tuple[float, float]]] = {}
        name = design.settings["family"]
        for logs in self.truth.life().causes if ":" in name else ():
            if problem := disagreement(design.family, logs):
                raise InputError(f"the family {name} contradicts itself: {problem}; correct its functions")
        self.sampler: Sampler | GeneratorSource = (
            GeneratorSource(cell, context)
            if "generator" in settings
            else resolve_name(SCHEMES[design.settings["scheme"]].sampler)(design)
        )

    def truth_in(self, streams: Streams) -> ParameterValues:
        if not self.design.drawn:
            return self.truth
        from simstudy.schemes.drawn_truths import draw_truth

        return draw_truth(self.design, streams)

    def draw(self, streams: Streams, truth: ParameterValues) -> Sample:
        if isinstance(self.sampler, GeneratorSource):
            return draw_life_data(self.sampler, self.design, streams)
        with np.errstate(all="ignore"):
            return self.sampler.draw(streams, truth)

    def true_values(self, text: str, truth: ParameterValues) -> Floats | float:
        """A target's, in each lane of `truth`; NaN if it has none."""
        target = self.targets.get(text)
        if target is None or target.kind == "joint":
            return np.nan
        declared = target.names and target.names[0] not in self.design.drawn_names
        given = self.design.settings.get(target.names[0]) if declared else None
        given = given[target.cause] if isinstance(given, list) and target.cause is not None else given
        if isinstance(given, float):  # as written, and not by way of its logarithm
            return given
        with np.errstate(all="ignore"):
            values = truth.natural(target)
        return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Batch:
    data: Sample | Generated
    streams: Streams
    source: _Lifetimes | GeneratorSource
    truth: ParameterValues | None = None
    """What lifetime data were drawn at: a column for each replication, or one for all."""

    def __len__(self) -> int:
        return self.streams.count

    @cached_property
    def resampler(self) -> Resampler | None:
        """One for all the methods that get this batch, so that they can share their resamples."""
        sampler = self.source.sampler if isinstance(self.source, _Lifetimes) else None
        return Resampler(sampler.draw, sampler.design.outline.rows) if isinstance(sampler, Sampler) else None

    @cached_property
    def stated(self) -> list[Mapping[str, float | None]]:
        """The truths that the user's own function gives: one table for all the data sets, or one for each."""
        generator = _generator(self.source)
        return generator.truths(self.data, self.streams.child("truth")) if generator else [{}]

    def checksums(self) -> NDArray[np.uint64]:
        return self.data.checksums()

    def data_set(self, position: int) -> Any:
        return self.data.data_set(position)

    def shown(self, position: int) -> Any:
        """Life data as a frame that `fit` can read, and any other as the generator gave it."""
        data = self.data_set(position)
        return data.frame(self.data.parts[0].start) if isinstance(self.data, Sample) else data


_recent: dict[tuple[Any, ...], _Lifetimes] = {}


def _source(context: Context, cell: Cell) -> _Lifetimes | GeneratorSource:
    with blaming("the spec"):
        if not cell.life_data:
            return GeneratorSource(cell, context)
        if "generator" in cell.settings:  # a function that was defined again may have the fingerprint of the last
            return _Lifetimes(cell, context)
        key = cell.fingerprint, context.targets, *context.quantities.items()
        source = _recent.get(key)
        if source is None:
            if len(_recent) > 256:
                _recent.clear()
            with np.errstate(all="ignore"):
                source = _recent[key] = _Lifetimes(cell, context)
    return source


def _generator(source: _Lifetimes | GeneratorSource) -> GeneratorSource | None:
    found = source.sampler if isinstance(source, _Lifetimes) else source
    return found if isinstance(found, GeneratorSource) else None


def _streams(context: Context, cell: Cell, source: _Lifetimes | GeneratorSource, start: int, stop: int) -> Streams:
    design = source.design if isinstance(source, _Lifetimes) else None
    return Streams(digest(context.seed, cell_digest(cell.settings, design)), start, stop - start)


def draw(context: Context, cell: Cell, start: int, stop: int) -> Batch:
    """Replications `start` to `stop` - 1. Each depends on the seed, the cell's settings and its number only."""
    source = _source(context, cell)
    streams = _streams(context, cell, source, start, stop)
    if isinstance(source, GeneratorSource):
        return Batch(source.draw(streams.child("data")), streams, source)
    truth = source.truth_in(streams.child("truth"))
    return Batch(source.draw(streams.child("data"), truth), streams, source, truth)


def cell_truths(context: Context, cell: Cell) -> Mapping[str, float | None] | None:
    """What the truth function gives for a cell with a generator, if it is one that is called once a cell."""
    generator = _generator(source := _source(context, cell))
    assert generator
    return generator.cell_truths(_streams(context, cell, source, 0, 1).child("truth"))


def randomness(context: Context, cell: Cell) -> Randomness:
    """Of a cell with a generator."""
    generator = _generator(source := _source(context, cell))
    assert generator
    return generator.randomness(_streams(context, cell, source, 0, 1).child("data"))


def _truth(batch: Batch, text: str) -> Floats:
    source = batch.source
    if isinstance(source, GeneratorSource):
        truth, target = np.full(len(batch), source.setting(text)), None
    else:
        assert batch.truth is not None
        truth, target = np.full(len(batch), source.true_values(text, batch.truth)), source.targets.get(text)
    if any(given := [text in table for table in batch.stated]):
        truth = np.where(given, np.array([table.get(text) for table in batch.stated], float), truth)
    if target is None or target.kind != "failures":
        return truth
    units, future = target.numbers[2], batch.streams.child("future", target.cause, target.numbers)
    return future.binomials(0, np.full(len(batch), units), truth / units)


def estimate(context: Context, cell: Cell, method: Method, batch: Batch) -> list[Estimates]:
    source = batch.source
    design = source.design if isinstance(source, _Lifetimes) else None
    with blaming("the spec"):
        found = apply_method(
            context, method, design, batch.data, batch.streams, batch.truth, batch.resampler, cell=cell
        )
    return _with_truths(found, batch)


def halted(
    context: Context, cell: Cell, method: Method, batch: Batch | None, message: str, traceback: str
) -> list[Estimates]:
    """The rows of one replication in which the user's code crashed or ran out of time, perhaps before it had data."""
    found = [
        Estimates(rule, target, np.full(1, Status.ERROR, np.int8), {}, {0: message}, traceback)
        for rule, target in _series(context, cell, method)
    ]
    return found if batch is None else _with_truths(found, batch)


def _series(context: Context, cell: Cell, method: Method) -> list[tuple[str, str]]:
    """A method's rules and targets. A built-in one names them only as it answers, so it is given a token data set."""
    if method.users_code:
        return [(rule_of(method), target) for target in context.targets]
    source = _source(context, cell)
    assert isinstance(source, _Lifetimes)
    streams = _streams(context, cell, source, 0, 1)
    truth = source.truth_in(streams.child("truth"))
    found = apply_method(context, method, source.design, token_life_data(source.design), streams, truth, cell=cell)
    return [(each.rule, each.target) for each in found]


def _with_truths(found: list[Estimates], batch: Batch) -> list[Estimates]:
    truths = {text: _truth(batch, text) for text in dict.fromkeys(estimates.target for estimates in found)}
    for estimates in found:
        values = estimates.values
        values["truth"] = truths[estimates.target]
        if "lower" in values:
            lower, upper, true = values["lower"], values["upper"], values["truth"]
            unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(true)
            values["covered"] = np.where(unknown, np.nan, (lower <= true) & (true <= upper))
    return found


def mean_yields(context: Context, cell: Cell, replications: int) -> dict[str, list[float]]:
    """What a cell's plan yields over the study's first data sets: each figure's mean, and its MCSE if it has one."""
    if not cell.life_data:
        return {}
    most = _YIELD_CALLS if "generator" in cell.settings else _YIELD_DATA_SETS
    count = min(replications, most, max(1, _YIELD_NUMBERS // cell.size))
    sample = draw(context, cell, 0, count).data
    assert isinstance(sample, Sample)
    found = {}
    for name, values in zip(YIELDS, yields(sample), strict=True):
        with np.errstate(all="ignore"):
            shifts = values - values[0]  # so that a constant has no rounding error
            numbers = [values[0] + shifts.mean(), *([shifts.std(ddof=1) / np.sqrt(count)] if count > 1 else [])]
        found[name] = [float(number) for number in numbers] if np.isfinite(numbers).all() else []
    return found


def bounds(context: Context, cell: Cell, method: Method, replications: int) -> dict[str, tuple[float, float]]:
    """Each target's Cramér-Rao bound, with its MCSE, for the parameters that the method leaves free."""
    if "generator" in cell.settings or not isinstance(source := _source(context, cell), _Lifetimes):
        return {}
    design, known = source.design, tuple(sorted(method.settings.get("known", ())))
    if design.drawn or (not method.users_code and read_plan(method, design, context).family is not design.family):
        return {}
    # The bound's error falls with the units in all these data sets, and so stays well under the MSE's.
    count = max(8, min(max(replications, 200), 20_000, max(32, 1_000_000 // sum(design.sizes)), 2_000_000 // cell.size))
    if (known, count) not in source.bounds:
        with np.errstate(all="ignore"):
            sample = source.draw(_streams(context, cell, source, 0, count).child("information"), source.truth)
            targets = list(source.targets.values())
            source.bounds[known, count] = variance_bounds(plain_plan(design, known), source.truth, sample, targets)
    return source.bounds[known, count]
