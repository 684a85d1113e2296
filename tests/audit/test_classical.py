"""A few of the classical audit's problems. `PYTHONPATH=tests python -m audit --classical --show N` explains a fault."""

import numpy as np
import pytest

from audit.classical import ESTIMATORS, audit
from audit.classical_problems import problem
from audit.compare import Outcome

NUMBERS = range(16)


def test_each_classical_estimator_agrees_with_scipy():
    findings = [finding for number in NUMBERS for finding in audit(number)]
    assert [str(finding) for finding in findings if finding.outcome.is_fault] == []
    assert {finding.method for finding in findings if finding.outcome is Outcome.AGREED} == {*ESTIMATORS}
    assert sum(finding.outcome is Outcome.AGREED for finding in findings) > 0.95 * len(findings)


def test_those_problems_have_ties_and_heavy_censoring():
    cases = [problem(number) for number in NUMBERS]
    tied = [case for case in cases if np.unique(case.failures).size < case.failures.size]
    assert {bool(case.survivors.size) for case in tied} == {True, False}
    assert any(case.survivors.size >= 3 * case.failures.size > 0 for case in cases)


AWKWARD = {
    "a level F at a Weibull's start": (141, "least-squares"),
    "the same with two failures": (167, "weighted-least-squares"),
    "a first search that fits two of three failures": (574, "least-squares"),
    "a mean that only just exists": (84, "l-moments"),
    "a location of 1e9": (198, "tierney-kadane"),
    "two failures among thirty": (300, "tierney-kadane"),
    "a bent ridge": (30, "spacings"),
    "a threshold between two failures": (42, "weighted-least-squares"),
    "a known scale and two distinct times": (150, "cramer-von-mises"),
    "a known scale, with the best threshold far from the data": (597, "least-squares"),
    "the same for quantiles": (433, "percentile"),
    "a peak just short of the Pareto limit": (41, "spacings"),
    "a fit that improves all the way to that limit": (165, "weighted-least-squares"),
    "a double root nearly": (372, "moments"),
    "survivors at one time, whose variance is rounding error": (36, "tierney-kadane"),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_rarer_kinds_of_problem_come_out_too(kind):
    assert {finding.outcome for finding in audit(*AWKWARD[kind])} == {Outcome.AGREED}
