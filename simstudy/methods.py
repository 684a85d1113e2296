"""Applies one method to a batch of data sets, in a study and in a fit alike."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module

import numpy as np

from simstudy.estimates import Estimates
from simstudy.inference.answers import Request
from simstudy.inference.resamples import Resampler
from simstudy.model.design import Design
from simstudy.model.functionals import ParameterValues
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.model.study import Cell, Context, Method
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.spec.assumptions import read_assumptions
from simstudy.spec.digests import method_digest
from simstudy.spec.methods import answered_targets, read_plan
from simstudy.usercode.calls import estimator_call
from simstudy.usercode.estimator import estimate_with
from simstudy.usercode.generator import Generated
from simstudy.usercode.whereabouts import Site


def apply_method(
    context: Context,
    method: Method,
    design: Design | None,
    data: Sample | Generated,
    streams: Streams,
    truth: ParameterValues | None = None,
    resampler: Resampler | None = None,
    *,
    cell: Cell | None = None,
) -> list[Estimates]:
    name, own = method.settings["estimator"], streams.child("method", method_digest(method))
    if method.users_code or design is None or isinstance(data, Generated):
        call = estimator_call(method, context, cell.settings if cell else design.settings if design else {})
        return estimate_with(call, method, Site.of(method, cell), data, context, own)
    plan = read_plan(method, design, context)
    targets = answered_targets(plan, context.targets)
    if not targets:
        return []
    module = import_module(f"simstudy.estimators.{name.replace('-', '_')}")
    request = Request(plan, data.for_family(plan.family), targets, own, truth, resampler)
    with np.errstate(all="ignore"):  # infinities and NaNs are expected, and become statuses
        if _knows_drawn_values(plan):
            return _joined([module.estimate(each) for each in _one_by_one(request)])
        return module.estimate(request)


def _knows_drawn_values(plan: Plan) -> bool:
    known, design = plan.settings.get("known"), plan.design
    if not design.drawn or not isinstance(known, list):
        return False
    # A form of the location that the data do not name follows from the one that they do, and from the slope.
    return any(name in design.drawn_names or name not in design.settings for name in known)


def _one_by_one(request: Request) -> Iterator[Request]:
    """A method that knows a drawn parameter has another plan in each replication."""
    plan, sample, streams, truth = request.plan, request.sample, request.streams, request.truth
    assert truth is not None
    entries, logs = plan.parameterisation.entries, truth.converted(plan.parameterisation)
    values = np.where([[entry.parameter.positive] for entry in entries], vector.exp(logs), logs)
    rows = {name: [row for row, entry in enumerate(entries) if entry.name == name] for name in plan.settings["known"]}
    for lane in range(len(sample)):
        known = {name: values[own, lane].tolist() for name, own in rows.items()}
        _, assumptions = read_assumptions(plan.design, plan.family, {**plan.settings, "known": known})
        yield replace(
            request,
            plan=replace(plan, assumptions=assumptions),
            sample=replace(sample, parts=tuple(part.lane(lane) for part in sample.parts)),
            streams=replace(streams, start=streams.start + lane, count=1),
            truth=replace(truth, logs=truth.logs[:, [lane]]),
        )


def _joined(lanes: Sequence[list[Estimates]]) -> list[Estimates]:
    """The answers to those requests, as one batch's."""
    found, null = [], np.full(1, np.nan)
    for series in zip(*lanes, strict=True):
        names = dict.fromkeys(name for each in series for name in each.values)
        values = {name: np.concatenate([each.values.get(name, null) for each in series]) for name in names}
        messages = {lane: each.messages[0] for lane, each in enumerate(series) if each.messages}
        status = np.concatenate([each.status for each in series])
        found.append(Estimates(series[0].rule, series[0].target, status, values, messages))
    return found
