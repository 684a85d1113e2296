"""The censoring plan under which a file's data came about, for a bootstrap to draw from."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import InputError
from simstudy.fitting.ordered import Ordered
from simstudy.fitting.resampling import under_plan
from simstudy.inference.resamples import Resampler
from simstudy.keys import limits
from simstudy.keys.kinds import SpecError
from simstudy.model.design import Design
from simstudy.model.parameters import Range
from simstudy.model.study import Context
from simstudy.readers.life import LifeData
from simstudy.schemes.counted_plan import CountedPlan, read_counted_plans
from simstudy.schemes.registry import SCHEMES
from simstudy.schemes.removals import read_removals
from simstudy.spec.design import read_design

_PLAN_KEYS = {key for scheme in SCHEMES.values() for key in scheme.settings}
_READ_BY_FIT = {"times", "lost_at"}  # they also say how to read a file, and so need no scheme
_ENDINGS = {"failures", "observed_fraction", "stop", "end_time", "end_quantile"}
_OPEN = (
    "missing; a bootstrap draws under the plan of the test, and {} leaves that open. Give the plan, as in"
    ' scheme = "type-1" with end_time and censoring_rate, or use no bootstrap'
)
_SAME_TIME = 1e-9


def resampler_for(groups: Sequence[LifeData], design: Design, seen: Floats, context: Context) -> tuple[Resampler, str]:
    """From the file's groups and its inspections. The note says which plan was taken."""
    if not seen.size and sum(design.sizes) // design.scheme_settings.get("group_size", 1) > limits.UNITS:
        raise InputError(f"{groups[0].name}: over the limit of {limits.UNITS:,} units for resampling; use no bootstrap")
    given = {key: value for key, value in design.scheme_settings.items() if key in _PLAN_KEYS}
    scheme, shown = design.scheme_settings.get("scheme"), _shown_by(groups, seen)
    if shown and not given.keys() - _READ_BY_FIT and scheme in (None, shown[0]["scheme"]):
        plan, note = shown[0], f"Resamples follow the plan that the file shows: {shown[1]}."
    elif scheme is None:
        raise SpecError("scheme", _OPEN.format(groups[0].name))
    else:
        plan, note = {"scheme": scheme, **given}, f"Resamples follow the {scheme} plan of the spec's [data]."
    last = max(group.lower.max(initial=0.0) for group in groups)
    if "end_quantile" in plan and any(np.isinf(group.upper).any() for group in groups):
        plan = {key: value for key, value in plan.items() if key != "end_quantile"} | {"end_time": float(last)}
    if plan["scheme"] == "type-2" and not plan.keys() & _ENDINGS:  # it ended at the file's last failure
        counts = [max(1, int(group.count[group.lower == group.upper].sum())) for group in groups]
        plan["failures"] = counts if len(counts) > 1 else counts[0]
    planned = read_design(_model(design) | plan | {"n": _sizes(design, plan.get("group_size", 1))}, context)
    for group, data in enumerate(groups):
        if conflict := _conflict(planned, group, data, seen):
            raise SpecError("scheme", f"{data.name} cannot have come from this plan: {conflict}; correct the plan")
    return under_plan(planned), note


def _shown_by(groups: Sequence[LifeData], seen: Floats) -> tuple[dict[str, Any], str] | None:
    """The one plan that the rows leave, and its description."""
    if not all(group.count.size for group in groups) or any(group.entry is not None for group in groups):
        return None
    left = np.unique(np.concatenate([group.lower[np.isinf(group.upper)] for group in groups]))
    if seen.size:  # with no survivor, the file does not say how long the inspections would have gone on
        plan = {"scheme": "grouped", "times": seen.tolist()}
        return (plan, "its inspections, and no removal") if left.tolist() == [seen[-1]] else None
    ordered = [each for group in groups if (each := Ordered.of(group))]
    if len(ordered) < len(groups):
        return None
    if not left.size:
        return {"scheme": "complete"}, "no censoring"
    if all(each.is_type_2 for each in ordered):
        removals = [each.removals.tolist() for each in ordered]
        plan = {"scheme": "type-2", "removals": removals if len(groups) > 1 else removals[0]}
        return plan, "Type-II, with the same removals at each failure"
    if left.tolist() == [max(each.times[-1] for each in ordered)]:
        return {"scheme": "type-1", "end_time": left.item()}, f"Type-I, ending at {left.item():g}"
    return None


def _model(design: Design) -> dict[str, Any]:
    """Settings that state the model. Their values only pass the check: the fit takes their place."""
    model: dict[str, Any] = {"family": design.settings.get("family", "weibull")}
    for name, parameter, cause in design.parameterisation.entries:
        value = _inside(parameter.range)
        model[name] = value if cause is None or not design.sharing else [value] * design.causes
    return model | ({"causes": design.sharing} if design.sharing else {})


def _inside(interval: Range) -> float:
    low, high = interval
    return (low + high) / 2 if math.isfinite(high - low) else min(max(1.0, low + 1), high - 1)


def _sizes(design: Design, group_size: int) -> int | list[int]:
    """`n`, which for a first-failure test counts groups."""
    if any(units % group_size for units in design.sizes):
        raise SpecError("group_size", "the file's units do not make whole groups; count every unit of a group in it")
    sizes, stated = [units // group_size for units in design.sizes], design.scheme_settings.get("n")
    if stated not in (None, sizes, sum(sizes)):
        raise SpecError("n", f"the file has {sum(sizes):,}, so this is the plan of another test; correct it")
    return sizes if len(sizes) > 1 else sizes[0]


def _conflict(planned: Design, group: int, data: LifeData, seen: Floats) -> str | None:
    settings, outline, survived = planned.scheme_settings, planned.outline, np.isinf(data.upper)
    exact, scheme = data.lower == data.upper, settings["scheme"]
    if (exact if outline.intervals else ~exact & ~survived).any():
        return f"it has {'exact failure times' if outline.intervals else 'failures within intervals'}"
    if outline.truncated != (data.entry is not None):
        return f"it has {'no ' if outline.truncated else ''}late entries"
    if scheme == "grouped":
        times = settings.get("times") or settings["width"] * np.arange(1, settings["intervals"] + 1)
        if len(times) != seen.size or not np.allclose(times, seen, _SAME_TIME, 0):
            return "its intervals do not run from one inspection to the next"
        return None if _loses(settings) else _other_withdrawals(settings, data, seen)
    end = settings.get("end_time", math.inf)
    if data.lower.max(initial=0.0) > end * (1 + _SAME_TIME):
        return f"it has a time after the end, {end:g}"
    if scheme == "type-2":
        return _other_removals(read_counted_plans(settings, planned.sizes)[group], data)
    if scheme in ("complete", "type-1") and not (_loses(settings) or _all_at(data.lower[survived], end)):
        return "units left before the end, and the plan has no censoring_rate or loss"
    return None


def _loses(settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("censoring_rate")) or isinstance(settings.get("loss"), dict)


def _all_at(times: Floats, time: float) -> bool:
    return bool(np.isclose(times, time, _SAME_TIME, 0).all())


def _other_withdrawals(settings: Mapping[str, Any], data: LifeData, seen: Floats) -> str | None:
    """Of grouped data, under a plan with no loss."""
    removals, survived = read_removals(settings.get("removals", [])), np.isinf(data.upper)
    if removals.chance or "removal_fractions" in settings:
        return None
    for number, time in enumerate(seen[:-1], 1):
        left = data.count[survived & np.isclose(data.lower, time, _SAME_TIME, 0)].sum()
        on_test = data.count[data.lower >= time * (1 - _SAME_TIME)].sum()
        if left != (planned := min(removals.before(number + 1) - removals.before(number), on_test)):
            return f"at inspection {number} it has {left:,.0f} leaving, not {planned:,.0f}"
    inspected = np.isclose(data.lower[survived, None], seen, _SAME_TIME, 0).any(axis=1)
    return None if inspected.all() else "units left between inspections"


def _other_removals(plan: CountedPlan, data: LifeData) -> str | None:
    ordered = Ordered.of(data)
    assert ordered  # intervals and entries have been refused
    if (failures := int(ordered.failures.sum())) > plan.most_failures or not (
        plan.timed or failures == plan.most_failures
    ):
        return f"it has {failures:,} failures, not {plan.most_failures:,}"
    if not ordered.failures[: -1 if plan.timed else None].all():
        return "units left between failures"
    if plan.removals.chance or plan.adapt_at < math.inf:
        return None
    counts, times = np.array(plan.removals.runs, np.int64).reshape(-1, 2).T
    removals = np.pad(np.repeat(counts, times)[: plan.failures - 1], (0, failures))[:failures]
    left = np.cumsum(plan.group_size * (removals + 1) - 1)[np.cumsum(ordered.failures[:-1]).astype(np.int64) - 1]
    return None if (left == np.cumsum(ordered.survivors[:-1])).all() else "other numbers were removed at its failures"
