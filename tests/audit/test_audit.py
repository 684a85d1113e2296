"""The first hundredth of the audit. `PYTHONPATH=tests python -m audit --show N` explains a fault in problem N."""

import pytest

from audit.compare import Outcome
from audit.run import audit


def test_every_estimator_agrees_with_the_oracles_on_awkward_problems():
    findings = [finding for number in range(20) for finding in audit(number)]
    assert [str(finding) for finding in findings if finding.outcome.is_fault] == []
    assert sum(finding.outcome is Outcome.AGREED for finding in findings) > 0.95 * len(findings) > 1000


AWKWARD = {
    "a target that is infinite over most of the bulk": (246, "quadrature"),
    "a product that is a plateau": (140, "quadrature"),
    "a product with no peak, up to where floating point ends": (598, "quadrature"),
    "a product with a second peak off every ridge": (627, "default-chain"),
    "a product with a second peak between two shells": (1865, "default-chain"),
    "a far tail in a corner of the box": (271, "quadrature"),
    "a search that rounding ends on a slope": (103, "quadrature"),
    "a towering peak at a prior's bound": (238, "quadrature"),
    "a shallow dip along a bent ridge": (737, "quadrature"),
    "a shallow dip in three parameters": (451, "importance"),
    "a chance of failing that cancels": (603, "quadrature"),
    "a plateau behind a prior's wall": (404, "importance"),
    "a mode that only the named parameters have": (954, "quadrature"),
    "a shortest interval beside a second mode": (1679, "quadrature"),
    "a plateau with sharp edges, on a mesh": (291, "quadrature"),
    "a target whose log runs to 1e300 on a plateau": (254, "quadrature"),
    "a bound beside where the target turns infinite": (851, "quadrature"),
    "a far peak that is lower but wide": (1349, "quadrature"),
    "a far tail between the bulk and the probes": (1257, "importance"),
    "a chance of failing that underflows on a plateau": (1407, "importance"),
    "a plateau on which a power outgrows floating point": (1983, "importance"),
    "a ridge that stretches a coordinate": (1843, "importance"),
    "a curvature that changes within a difference": (1911, "mle"),
    "a region far from an ellipse": (78, "region"),
    "a profile bound on a limiting family": (144, "mle"),
    "a profile bound where the target turns": (459, "mle"),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_rarer_kinds_of_problem_come_out_too(kind):
    findings = audit(*AWKWARD[kind])
    assert [str(finding) for finding in findings if finding.outcome.is_fault] == []
    assert any(finding.outcome is Outcome.AGREED for finding in findings)
