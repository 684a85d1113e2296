"""What is known of every series once its rows are read, and the built-in measures' formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.estimates import WARNED
from simstudy.measures import formulas
from simstudy.measures.formulas import Measured, mean_of, proportion
from simstudy.measures.moments import Moments
from simstudy.measures.reading import Reader
from simstudy.measures.registry import MEASURES
from simstudy.measures.second_pass import SecondPass
from simstudy.measures.tally import Tally


@dataclass
class Evidence:
    """All that the measures are computed from, with one entry per series."""

    tally: Tally
    read: Reader
    attempted: Integers
    bound: Floats
    bound_mcse: Floats

    @cached_property
    def again(self) -> SecondPass:
        return SecondPass(self.tally, self.read)

    def measure(self, name: str) -> Measured:
        formula = MEASURES[name].formula
        return resolve_name(formula)(self) if formula else formulas.mean_score(*self.tally.scores(name))


def _from(formula: Callable[[Moments], Measured], moments: str) -> Callable[[Evidence], Measured]:
    return lambda evidence: formula(evidence.tally.moments(moments))


def _share(hits: str, trials: str) -> Callable[[Evidence], Measured]:
    return lambda evidence: proportion(evidence.tally.count(hits), evidence.tally.count(trials))


mean = _from(mean_of, "estimate")
bias = _from(mean_of, "error")
relative_bias = _from(mean_of, "relative_error")
mse = _from(formulas.mean_square, "error")
rmse = _from(formulas.root_mean_square, "error")
mae = _from(mean_of, "distance")
mpe = _from(mean_of, "relative_distance")
model_se = _from(formulas.root_mean_square, "sd")
coverage = _share("covered", "could_cover")
width = _from(mean_of, "width")
rejection = _share("rejected", "tested")


def empirical_se(evidence: Evidence) -> Measured:
    return formulas.standard_deviation(evidence.tally.scatter())


def relative_se_error(evidence: Evidence) -> Measured:
    estimate, sd = evidence.tally.scatter("_with_sd"), evidence.tally.moments("sd_with_estimate")
    ratio = formulas.root_mean_square(sd).value / estimate.sd
    return formulas.excess_ratio(ratio, evidence.again.influence, estimate.size, power=0.5)


def bias_eliminated_coverage(evidence: Evidence) -> Measured:
    # Where the truth varies, an interval is not meant to cover any one value.
    applies = ~np.isnan(evidence.tally.moments("estimate").mean) & ~evidence.tally.truth_varies
    return proportion(evidence.again.covering_mean * applies, evidence.again.intervals * applies)


def median_width(evidence: Evidence) -> Measured:
    used = evidence.tally.moments("width").size
    return Measured(evidence.again.median, evidence.again.median_mcse, used, np.zeros(len(used), bool))


def failed_share(evidence: Evidence) -> Measured:
    return proportion(evidence.attempted - evidence.tally.count("ok"), evidence.attempted)


def warned_share(evidence: Evidence) -> Measured:
    """Only of methods that warned somewhere."""
    methods, warned = [key[1] for key in evidence.tally.index.keys], evidence.tally.count(WARNED)
    warning = {method for method, count in zip(methods, warned.tolist(), strict=True) if count}
    return proportion(warned, evidence.attempted * np.array([method in warning for method in methods], bool))


def efficiency(evidence: Evidence) -> Measured:
    root = rmse(evidence)
    value = evidence.bound / root.value / root.value
    mcse = value * np.hypot(2 * root.mcse / root.value, evidence.bound_mcse / evidence.bound)
    applies = np.isfinite(evidence.bound) & ~evidence.tally.truth_varies
    return Measured(value, mcse, root.used * applies, root.dominated)
