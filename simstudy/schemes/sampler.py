"""What the schemes share: groups, competing causes, and loss to follow-up."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import WorkError
from simstudy.keys.kinds import ImpossibleError
from simstudy.model.design import Design
from simstudy.model.distribution import Distribution
from simstudy.model.functionals import ParameterValues
from simstudy.model.lives import WEIGHTS
from simstudy.model.parameterisation import Parameterisation
from simstudy.model.parameters import RATE
from simstudy.model.samples import Records, Sample
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.schemes.causes import hazard_shares, split_counts, split_units
from simstudy.schemes.losses import LAWS, Loss, OfFamily
from simstudy.schemes.population import Population, declared_truth, populations

LostShare = Callable[[Loss], float]
"""The expected share of a group that is lost, under a given law."""

_FARTHEST = 700.0  # of the log of a law's constant


class Sampler(ABC):
    """The plan's constants, such as its end and its law of loss, are fixed by the cell's declared truth, or on
    average over the priors from which its truth is drawn.

    The lives are drawn at whatever parameters `draw` is given, which may differ from lane to lane.
    """

    inspections: tuple[float, ...] = ()

    def __init__(self, design: Design, truth: ParameterValues | None = None) -> None:
        """`truth` takes the place of the declared one."""
        self.design, self.settings = design, design.scheme_settings
        self.populations = populations(design, truth or declared_truth(design))
        self.at_midpoint = self.settings.get("lost_at") == "midpoint"
        self.check()
        self.loss_laws = self._loss_laws()
        """One for each group, or none."""

    @abstractmethod
    def draw_group(self, population: Population, streams: Streams) -> Records: ...

    @cached_property
    def likely_populations(self) -> list[list[Population]]:
        """The groups under each of some truths that are equally likely. A declared truth is the only one."""
        if not self.design.drawn:
            return [self.populations]
        from simstudy.schemes.drawn_truths import spread_truths

        return [populations(self.design, truth) for truth in spread_truths(self.design)]

    @property
    def rows(self) -> int:
        """About how many a data set takes."""
        return self.design.outline.rows

    def check(self) -> None:
        """Raises an ImpossibleError for what the settings alone could not show."""
        return

    @cached_property
    def end_time(self) -> float:
        return float(self.settings.get("end_time", np.inf))

    def lost_share(self, population: Population) -> LostShare:
        """By default a unit can be lost until it fails or the test ends."""

        @cache
        def until(end: float) -> LostShare:
            # Most laws begin at 0, which makes a kink among lives that may be negative.
            cuts = population.hazards([-np.inf, 0.0, end] if population.family.signed else [0.0, end]).clip(max=1e300)
            times = np.append(population.failure_nodes(cuts[:-1], cuts[1:]), end)
            between = vector.exp(-cuts[:-1]) * -vector.expm1(cuts[:-1] - cuts[1:])
            return share_lost_before(times, np.append(between * WEIGHTS[:, None, None], vector.exp(-cuts[-1])))

        return lambda loss: until(min(self.end_time, loss.longest))(loss)

    def losses(self, population: Population, streams: Streams, entries: Floats | None = None) -> Floats:
        if not self.loss_laws:
            return np.full((population.units, streams.count), np.inf)
        loss, hazards = (
            self.loss_laws[population.group],
            -vector.log(streams.child("losses").uniforms(population.units)),
        )
        return loss.times(hazards) if entries is None else loss.times_since(entries, hazards)

    def draw(self, streams: Streams, truth: ParameterValues) -> Sample:
        design, groups = self.design, populations(self.design, truth)
        parts = [_checked(self.draw_group(group, streams.child(group.group)), group.family) for group in groups]
        if design.pooled:
            log_rates = np.stack([truth.location(RATE, cause) for cause in range(design.causes)])
            parts = split_counts(parts[0], log_rates[:, None], streams.child("causes"))
        elif design.sharing == "competing":
            parts = self.split_by_cause(parts[0], groups[0], streams.child(0))
        return Sample(tuple(parts), design.sharing, self.inspections, design.pooled)

    def split_by_cause(self, records: Records, population: Population, streams: Streams) -> list[Records]:
        """Of what `draw_group` drew from these streams, where which cause strikes depends on when."""
        shares = hazard_shares(population.life, records.times[: len(records.exact)])
        return split_units(records, shares, streams.child("causes"))

    def _loss_laws(self) -> list[Loss]:
        given = self.settings.get("loss", "exponential")
        if family := self.design.loss_family:
            life = ParameterValues.from_settings(Parameterisation.naming(family, given), given).life()
            return [OfFamily(Population(life, 0))] * len(self.populations)
        if not self.settings.get("censoring_rate"):
            return []
        constant = self._solve_loss(LAWS[given])
        return [LAWS[given](group, constant) for group in self.populations]

    def _solve_loss(self, law: Callable[[Population, float], Loss]) -> float:
        from scipy.optimize import brentq

        wanted, units = self.settings["censoring_rate"], sum(self.design.sizes) * len(self.likely_populations)
        shares = [(group, self.lost_share(group)) for groups in self.likely_populations for group in groups]

        def miss(log_constant: float) -> float:
            return (
                sum(group.units / units * share(law(group, math.exp(log_constant))) for group, share in shares) - wanted
            )

        if miss(-_FARTHEST) < 0 < miss(_FARTHEST):
            return math.exp(brentq(miss, -_FARTHEST, _FARTHEST, xtol=1e-12))
        if self.design.family.in_logs:
            raise WorkError("no rate of loss gives this censoring_rate; choose less extreme settings")
        most = max(miss(_FARTHEST) + wanted, 0.0)
        raise ImpossibleError("censoring_rate", f"this law can lose a share of {most:.4g} at most; ask for less")


def share_lost(chances: Floats, hazards: Floats) -> float:
    """Of units that meet these cumulative hazards of loss, with these chances."""
    return float(np.sum(np.where(chances > 0, chances * -vector.expm1(-hazards), 0.0)))


def share_lost_before(times: Floats, chances: Floats) -> LostShare:
    """For units that can be lost until one of `times`, with these chances."""
    return lambda loss: share_lost(chances, loss.hazards(times))


def _checked(records: Records, family: Distribution) -> Records:
    """A failure must not round to an end of the support. A survivor may leave outside it."""
    times, (low, high) = records.times[: len(records.exact)], family.widest
    if times.size and not low < times.min() <= times.max() < high:
        outside = ~np.isfinite(times) | ((records.exact > 0) & ((times <= low) | (times >= high)))
        if outside.any():
            raise WorkError("these parameters give lifetimes that floating point cannot hold; choose less extreme ones")
    return replace(records, start=family.start) if family.signed else records
