"""Joins a spec and a data file, and checks them against each other before any work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.estimates import Estimates
from simstudy.fitting.causes import number_causes
from simstudy.fitting.observed import inspections_of, outline_of, sample_of
from simstudy.methods import apply_method
from simstudy.readers.life import LifeData
from simstudy.samples import Sample
from simstudy.spec.design import Design
from simstudy.spec.fitting import FitSpec
from simstudy.spec.hashing import digest
from simstudy.spec.model import Context, Method
from simstudy.spec.pairing import Pairing
from simstudy.spec.source import blaming
from simstudy.streams import Streams


@dataclass(frozen=True)
class Task:
    data: LifeData
    sample: Sample
    design: Design
    context: Context
    methods: tuple[Method, ...]
    notes: tuple[str, ...]

    def estimate(self, method: Method, **changes: Any) -> list[Estimates]:
        streams = Streams(digest(self.context.seed, "fit"), 0, 1)
        return apply_method(replace(self.context, **changes), method, self.design, self.sample, streams)


def prepare(data: LifeData, spec: FitSpec) -> Task:
    settings, notes = spec.document["data"], []
    with blaming(spec.label):
        cause, names = np.zeros(data.lower.size, np.int64), [""]
        if spec.sharing:
            cause, names = number_causes(data, spec.sharing, spec.document)
            if names != [str(number + 1) for number in range(len(names))]:
                notes.append(
                    "Causes: " + ", ".join(f"[{number + 1}] {name}" for number, name in enumerate(names)) + "."
                )
        elif data.cause is not None and len(set(data.cause.tolist()) - {""}) > 1:
            notes.append('The causes are pooled. To tell them apart, set causes = "competing" in a spec\'s [data].')
        inspections = inspections_of(data, settings)
        design = Design(spec.family, spec.sharing, len(names), outline_of(data, inspections), settings)
        pairing = Pairing(spec.tables, spec.context)
        pairing.check(design)
        notes += [f"warning: {warning}" for warning in pairing.warnings()]
    sample = sample_of(data, spec.sharing, cause, len(names), inspections)
    return Task(data, sample, design, spec.context, pairing.methods, tuple(notes))
