"""Fits several families to one data file, and sets them side by side."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.compiling import compiling_ahead
from simstudy.errors import InputError
from simstudy.estimates import Status
from simstudy.fitting.candidate import Fitted, distances, resampled_distances
from simstudy.fitting.observed import outline_of, outside_support, sample_of
from simstudy.fitting.ordered import Ordered
from simstudy.inference.resamples import LEAST_SHARE
from simstudy.keys import limits
from simstudy.keys.digest import digest
from simstudy.messages import say
from simstudy.model.design import Design
from simstudy.model.distribution import Distribution
from simstudy.model.plan import RESAMPLES, Plan
from simstudy.readers.life import LifeData, read_life_data, split_options
from simstudy.spec.assumptions import plain_plan
from simstudy.spec.candidates import read_candidates
from simstudy.spec.source import Spec

_COLUMNS = ("family", "parameters", "log_likelihood", "aic", "bic", "ks", "cvm", "ad", "p_value", "status")
_MOST_UNITS = 10_000  # that are resampled unasked
_REASONS = {
    Status.NO_MAXIMUM: "the likelihood has no finite maximum for these data",
    Status.NOT_CONVERGED: "the search did not settle: these data say too little about so many parameters",
}


def goodness(
    source: Any,
    /,
    spec: Spec | None = None,
    *,
    family: str | Sequence[str] | None = None,
    resamples: int | None = None,
    plot: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Fit several families to lifetime data by maximum likelihood, and compare them.

    How the data were read, and why a value is missing, goes to standard error.

    Args:
        source: A file, a frame, a dict of arrays, or one array of failure times.
        spec: A TOML file or a dict, of which only `families` and `seed` are used.
        family: One name or several. By default the spec's declared families, or else all built-in ones.
        resamples: For the parametric bootstrap of `p_value`; 0 skips it. By default 999, up to 10,000 units.
        plot: A file in which to save the fitted families over the data.
        **keys: Top-level keys of the spec, or the reader's options (`time`, `status`, `sheet` and so on).

    Returns:
        A row for each family, best AIC first, with `parameters` (their number), `log_likelihood`, `aic`, `bic`, `ks`,
        `cvm`, `ad`, `p_value` (that of `ks`) and `status`. A value that does not exist is null.

    Raises:
        InputError: If the data cannot be read, a family has a mistake, or data lie outside a chosen family's support.

    Example:
        >>> import simstudy
        >>> table = simstudy.goodness([31, 58, 72, 95, 110, 124], family=["exponential", "weibull"], resamples=0)
        >>> table["family"].tolist()
        ['weibull', 'exponential']
    """
    options, keys = split_options(keys)
    candidates = read_candidates(spec, family, resamples, keys)
    if plot is not None:
        from simstudy.fitting import curves

        curves.check_destination(plot, source)
    data = read_life_data(source, min(each.start for each in candidates.families.values()), **options)
    plans = {name: _plan(each, data) for name, each in candidates.families.items()}
    for name, plan in plans.items() if candidates.chosen else ():
        if outside := outside_support(data, plan):
            raise InputError(f"{data.name}: {outside} of the family {name}; correct it, or leave that family out")
    say(data.description)
    ordered = Ordered.of(data)
    table = _Comparison(data, ordered, _resamples(data, ordered, candidates.resamples), candidates.seed)
    with np.errstate(all="ignore"), compiling_ahead(["mle"]):
        rows = [table.row(name, plan) for name, plan in plans.items()]
        frame = pd.DataFrame(rows, columns=_COLUMNS).sort_values("aic", kind="stable", ignore_index=True)
        if plot is not None:
            curves.save_families(data, {name: table.fits[name] for name in frame["family"] if name in table.fits}, plot)
    return frame


def _plan(family: Distribution, data: LifeData) -> Plan:
    return plain_plan(Design(family, None, 1, outline_of(data, np.empty(0)), {}))


def _resamples(data: LifeData, ordered: Ordered | None, asked: int | None) -> int:
    units = data.count.sum()
    if data.entry is not None:
        say("With late entries the data's own curve has no fixed start, so there is no ks, cvm, ad or p_value.")
        return 0
    if ordered is None:
        say("With intervals, ks is the distance to Turnbull's curve, and there is no cvm, ad or p_value.")
        return 0
    if asked and units > limits.UNITS:
        raise InputError(f"--resamples: over the limit of {limits.UNITS:,} units for resampling; give 0")
    if asked is None and units > _MOST_UNITS:
        say(f"With over {_MOST_UNITS:,} units, there is a p_value only if you give --resamples.")
        asked = 0
    if ordered.survivors.any():
        plan = (
            "keep the file's removals at each failure" if ordered.is_type_2 else "draw from the file's censoring times"
        )
        resampling = "" if asked == 0 else f" Resamples {plan}."
        say(f"With survivors, ks is the distance to the Kaplan-Meier curve, and there is no cvm or ad.{resampling}")
    return RESAMPLES if asked is None else asked


class _Comparison:
    def __init__(self, data: LifeData, ordered: Ordered | None, resamples: int, seed: int) -> None:
        self.data, self.ordered, self.resamples, self.seed = data, ordered, resamples, seed
        self.fits: dict[str, Fitted] = {}

    def row(self, name: str, plan: Plan) -> dict[str, Any]:
        row = {"family": name, "parameters": len(plan.free)}
        if outside := outside_support(self.data, plan):
            return row | _failed(name, outside, Status.UNDEFINED)
        fitted = Fitted.to(
            plan, sample_of(self.data, plan.design, np.zeros(self.data.count.size, np.int64), np.empty(0))
        )
        if (status := Status(fitted.status[0])) != Status.OK:
            return row | _failed(name, _REASONS[status], status)
        if flaw := fitted.flaw():
            return row | _failed(name, f"it {flaw}", Status.UNDEFINED)
        self.fits[name], height = fitted, float(fitted.log_likelihood[0])
        aic, bic = (len(plan.free) * price - 2 * height for price in (2, math.log(self.data.count.sum())))
        gaps = distances(fitted, self.data, self.ordered)
        p_value = self._p_value(name, fitted, gaps.get("ks", math.nan))
        return row | {"log_likelihood": height, "aic": aic, "bic": bic, **gaps, "p_value": p_value, "status": "ok"}

    def _p_value(self, name: str, fitted: Fitted, observed: float) -> float:
        if not (self.resamples and self.ordered):
            return math.nan
        found = resampled_distances(fitted, self.ordered, self.resamples, digest(self.seed, "goodness"))
        if found.size < LEAST_SHARE * self.resamples:
            say(f"{name}: only {found.size:,} of {self.resamples:,} resamples have a maximum, so there is no p_value.")
            return math.nan
        return (1 + int((found >= observed).sum())) / (1 + found.size)


def _failed(name: str, reason: str, status: Status) -> dict[str, Any]:
    say(f"{name}: {reason}.")
    return {"status": status.name.lower()}
