"""Reads what a spec declares for all its cells and methods."""

from simstudy.keys import limits
from simstudy.keys.kinds import TEXT, SpecError
from simstudy.model.study import Context
from simstudy.spec.families import read_families
from simstudy.spec.objects import label_objects
from simstudy.spec.source import Source


def read_context(source: Source) -> Context:
    document = source.document
    quantities = {name: TEXT.check(f"quantities.{name}", text) for name, text in document.get("quantities", {}).items()}
    if len(quantities) > limits.QUANTITIES:
        raise SpecError("quantities", f"over the limit of {limits.QUANTITIES} quantities; split the study")
    seed, targets = document.get("seed", 0), tuple(document.get("targets", ()))
    return Context(
        seed,
        targets,
        source.folder,
        source.objects,
        families=read_families(document),
        quantities=quantities,
        object_labels=label_objects(source.objects, document),
        time_limit=document.get("time_limit", 0.0),
    )
