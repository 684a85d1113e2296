"""Joins a spec and a data file, and checks them against each other before any work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.estimates import Estimates
from simstudy.fitting.candidate import Fitted
from simstudy.fitting.causes import default_targets, describe_causes, number_causes
from simstudy.fitting.censoring import resampler_for
from simstudy.fitting.observed import inspections_of, outline_of, outside_support, sample_of
from simstudy.inference.resamples import Resampler
from simstudy.keys.digest import digest
from simstudy.keys.kinds import within
from simstudy.methods import apply_method
from simstudy.model.design import Design
from simstudy.model.plan import bootstraps
from simstudy.model.samples import Sample
from simstudy.model.study import Context, Method
from simstudy.numerics.streams import Streams
from simstudy.readers.life import LifeData
from simstudy.spec.causes import check_competition
from simstudy.spec.compatibility import Pairing
from simstudy.spec.fit import FitSpec
from simstudy.spec.methods import quantities_of, read_plan
from simstudy.spec.source import blaming


@dataclass(frozen=True)
class Analysis:
    data: LifeData
    sample: Sample
    design: Design
    context: Context
    methods: tuple[Method, ...]
    notes: tuple[str, ...]
    cause_names: tuple[str, ...]
    resampler: Resampler | None

    def estimate(self, method: Method, **changes: Any) -> list[Estimates]:
        streams = Streams(digest(self.context.seed, "fit"), 0, 1)
        context = replace(self.context, **changes)
        return apply_method(context, method, self.design, self.sample, streams, resampler=self.resampler)


def prepare(data: LifeData, spec: FitSpec) -> Analysis:
    settings, context, notes = spec.document["data"], spec.context, []
    with blaming(spec.label):
        cause, names = np.zeros(data.lower.size, np.int64), [""]
        if spec.sharing:
            cause, names = number_causes(data, spec)
            notes += describe_causes(data, cause, names)
        elif data.cause is not None and len(set(data.cause.tolist()) - {""}) > 1:
            notes.append('The causes are pooled. To tell them apart, set causes = "competing" in a spec\'s [data].')
        inspections = inspections_of(data, settings)
        outline = outline_of(data, inspections)
        apart = spec.sharing == "subpopulations"
        groups = [replace(data.take(cause == own), name=data.name) for own in range(len(names))] if apart else [data]
        sizes = tuple(int(group.count.sum()) for group in groups)
        design = Design(
            spec.family, spec.sharing, len(names), outline, settings, sizes, context.quantities, spec.separate
        )
        with within("data"):
            check_competition(design)
        if spec.sharing and "targets" not in spec.document:
            context = replace(context, targets=(*default_targets(design), *context.quantities))
        quantities_of(design)
        pairing = Pairing(spec.tables, context)
        pairing.check(design)
        for method in (method for method in pairing.methods if not method.users_code):
            if outside := outside_support(data, read_plan(method, design, context)):
                name = method.settings.get("family", settings.get("family"))
                raise InputError(f"{data.name}: {outside} of the family {name}; correct it, or fit another family")
        notes += [f"warning: {warning}" for warning in pairing.warnings()]
        notes += _borrowed_values(pairing.methods, design, context)
        resampler = None
        if any(bootstraps(method.settings) for method in pairing.methods):
            with within("data"):
                resampler, note = resampler_for(groups, design, inspections, context)
            notes.append(note)
    sample = sample_of(data, design, cause, inspections)
    notes += _flaws_at_estimates(pairing.methods, design, context, sample)
    return Analysis(data, sample, design, context, pairing.methods, tuple(notes), tuple(names), resampler)


def _flaws_at_estimates(methods: tuple[Method, ...], design: Design, context: Context, sample: Sample) -> list[str]:
    """Ranges that are too wide let a search reach parameters at which a formula is no distribution."""
    notes: dict[str, None] = {}
    for method in methods:
        name = method.settings.get("family", design.settings.get("family"))
        if name in context.families and not method.users_code:
            with np.errstate(all="ignore"):
                if flaw := Fitted.to(read_plan(method, design, context), sample).flaw():
                    notes[f"warning: the family {name} {flaw}"] = None
    return list(notes)


def _borrowed_values(methods: tuple[Method, ...], design: Design, context: Context) -> list[str]:
    """In a study, `known = ["shape"]` is the truth. For real data that value is an assumption, and easy to overlook."""
    values = {
        f"{parameter.name} = {parameter.known:g}": None
        for method in methods
        if isinstance(method.settings.get("known"), list)
        for parameter in read_plan(method, design, context).assumptions
        if parameter.known is not None
    }
    return [f"Taken as known, from the spec's [data]: {', '.join(values)}."] if values else []
