"""The classical estimators and `tierney-kadane`, each called through `simstudy.fit` and judged by its oracle.

An estimate must be where its criterion is least. Where there is none, the oracle must find no clear minimum either.
"""

import contextlib
import io

import numpy as np

import simstudy
from audit import classical_oracle as oracle
from audit.classical_problems import REAL, problem
from audit.compare import Finding, Outcome
from audit.differences import derivatives

ESTIMATORS = [*oracle.CRITERIA, *oracle.EQUATIONS, "tierney-kadane"]
COMPLETE_ONLY = ("cramer-von-mises", "anderson-darling", "moments", "l-moments")
PLACE = 1e-4  # of an estimate, in the oracle's coordinates
HEIGHT = 1e-7  # of a criterion, relative to its size
CURVATURE = 1e-3  # of an sd
EQUATION = 1e-5
LAPLACE = 3e-4
FAR = 7.0  # beyond this, a minimum cannot be told from a limit
FLAT = 1e-4  # nor can one whose curvature is under this share of the criterion's size


def chosen(case, only=None):
    unserved = list(COMPLETE_ONLY) if case.survivors.size else []
    if "threshold" in case.free:  # the posterior's density is unbounded
        unserved.append("tierney-kadane")
    return [name for name in ESTIMATORS if only in (None, name) and name not in unserved]


def tilted(case):
    """The parameter whose expectations are judged, and a LINEX constant in its unit."""
    name = next((name for name in case.free if name not in REAL), None)
    return name, name and float(f"{1 / case.truth[name]:.3g}")


def spec(case, estimator):
    method = {"estimator": estimator, "known": {k: v for k, v in case.truth.items() if k not in case.free}}
    if estimator == "tierney-kadane":
        method["prior"] = {name: term for name, (term, _) in oracle.priors(case).items()}
        method["rules"] = ["mean", f"linex({tilted(case)[1] or 1.0!r})", "entropy(1)"]
    return {"targets": case.free, "data": {"family": case.family}, "methods": {estimator: method}}


def _clear(criterion, found):
    """Whether it is a minimum beyond doubt."""
    size = len(found.x)
    curvature = derivatives(criterion, found.x, np.eye(size), 1e-4)[1]
    sharp = np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > FLAT * (1e-2 + abs(found.fun))
    return sharp and found.success and np.abs(found.x).max() < FAR


def _by_criterion(case, estimator, rows):
    status = rows["status"].iloc[0]
    if np.unique(case.failures).size < (1 if estimator == "spacings" else len(case.free)):
        yield "status", status, "no_maximum", Outcome.AGREED if status == "no_maximum" else Outcome.STATUS
        return
    criterion = oracle.CRITERIA[estimator](case)
    best = oracle.least(criterion, len(case.free))
    said = f"{best.fun:.9g} at {case.values(best.x)}"
    if status != "ok":
        if _clear(criterion, best):
            yield "status", status, said, Outcome.WITHHELD
        else:
            yield "status", status, said, Outcome.AGREED if status == "no_maximum" else Outcome.UNSETTLED
        return
    point = case.point(dict(zip(rows["target"], rows["estimate"], strict=True)))
    height, near = criterion(point), oracle.descend(criterion, point, step=1e-3)
    ours, slack = f"{height:.9g} at {case.values(point)}", HEIGHT * (1e-3 + abs(height))
    # With a threshold, the criteria that are likelihoods report a local maximum, as mle does.
    local = "threshold" in case.free and estimator in ("spacings", "anderson-darling") and not _clear(criterion, best)
    if best.fun < height - slack and not local:
        yield "estimate", ours, said, Outcome.WRONG
    elif np.abs(near.x - point).max() < PLACE:
        yield "estimate", ours, said, Outcome.AGREED
    else:
        yield "estimate", ours, said, Outcome.WRONG if near.fun < height - slack else Outcome.UNSETTLED
    if estimator == "spacings":
        rough, sd = (oracle.standard_errors(case, criterion, point, step) for step in (1e-3, 3e-4))
        right = np.allclose(rows["sd"], sd, CURVATURE, 0)
        wrong = Outcome.WRONG if _clear(criterion, near) and np.allclose(rough, sd, CURVATURE, 0) else Outcome.UNSETTLED
        yield "sd", str(rows["sd"].tolist()), str(sd), Outcome.AGREED if right else wrong


def _by_equations(case, estimator, rows):
    status, equations = rows["status"].iloc[0], lambda point: oracle.EQUATIONS[estimator](case, point)
    if status == "ok":
        point = case.point(dict(zip(rows["target"], rows["estimate"], strict=True)))
        errors = equations(point)
        outcome = Outcome.AGREED if np.abs(errors).max() < EQUATION else Outcome.WRONG
        yield "estimate", str(case.values(point)), f"errors of {errors}", outcome
        return
    enough = np.unique(case.failures).size >= len(case.free)
    root = oracle.root(equations, len(case.free)) if enough else None
    if root is None:
        yield "status", status, "no root", Outcome.AGREED if status == "no_maximum" else Outcome.UNSETTLED
    else:
        yield (
            "status",
            status,
            str(case.values(root)),
            Outcome.WITHHELD if np.abs(root).max() < FAR else Outcome.UNSETTLED,
        )


def _by_laplace(case, _, rows):
    name, c = tilted(case)
    if name is None:
        return
    whole, unit = oracle.log_laplace(case, lambda point: 0.0), case.truth[name]
    mean, linex, inverse = (
        oracle.log_laplace(case, lambda point, tilt=tilt: tilt(case.values(point)[name])) - whole
        for tilt in (lambda g: np.log(g / unit), lambda g: -c * g, lambda g: -np.log(g / unit))
    )
    wanted = unit * np.exp(mean), -linex / c, unit * np.exp(-inverse)
    for row, value in zip(rows[rows["target"] == name].itertuples(), wanted, strict=True):
        fault = (
            Outcome.UNSETTLED if not np.isfinite(value) else Outcome.WRONG if row.status == "ok" else Outcome.WITHHELD
        )
        right = abs(row.estimate / value - 1) < LAPLACE
        yield (
            f"{row.rule} of {name}",
            f"{row.estimate:.7g} {row.status}",
            f"{value:.7g}",
            Outcome.AGREED if right else fault,
        )


def audit(number, only=None):
    case, findings = problem(number), []
    for estimator in chosen(case, only):
        judge = _by_criterion if estimator in oracle.CRITERIA else _by_equations
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                rows = simstudy.fit(case.data, spec(case, estimator))
        except Exception as error:
            lacking = "at no value of its free parameters" in str(error)
            right = lacking and not np.isfinite(oracle.EQUATIONS[estimator](case, np.full(len(case.free), 4.0))).all()
            outcome = Outcome.AGREED if right else Outcome.RAISED
            findings.append(Finding(number, estimator, "status", repr(error), "rows", outcome))
            continue
        with np.errstate(all="ignore"):
            found = (_by_laplace if estimator == "tierney-kadane" else judge)(case, estimator, rows)
            findings += [Finding(number, estimator, *each) for each in found]
    return findings
