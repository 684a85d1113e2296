"""Short ways to draw a cell's data sets and to apply a method to them, without the engine."""

import numpy as np

import simstudy
from simstudy import simulation
from simstudy.estimates import Status


def one_cell(data, method=None, targets=("reliability(1)",), seed=1, **keys):
    method = method or {"estimator": "mle"}
    return simstudy.study(seed=seed, replications=1, targets=list(targets), data=data, methods={"m": method}, **keys)


def draw(study, count, start=0):
    return simulation.draw(study.context, study.cells[0], start, start + count)


def estimates(study, batch):
    """Columns by (rule, target); `status` holds names."""
    names = np.array([status.name.lower() for status in Status])
    found = simulation.estimate(study.context, study.cells[0], study.methods[0], batch)
    return {(one.rule, one.target): one.values | {"status": names[one.status]} for one in found}


def rows_of(batch, position):
    return {name: getattr(batch.data_set(position), name) for name in ("lower", "upper", "count")}


def fitted(rows, method, targets, family="weibull", data=None, **keys):
    """`fit`'s rows by (rule, target)."""
    spec = {"targets": list(targets), "data": {"family": family, **(data or {})}, "methods": {"m": method}, **keys}
    return {(row.rule, row.target): row for row in simstudy.fit(rows, spec).itertuples()}
