"""One problem from end to end."""

import numpy as np

from audit import oracle
from audit.compare import Finding, Outcome, compare
from audit.methods import METHODS
from audit.posterior import Posterior
from audit.problems import problem

REMOTE_DIP = 100
BY_CHANCE = (Outcome.WRONG, Outcome.UNCARRIED, Outcome.NOT_CONVERGED, Outcome.STALLED)


def chosen(case, only=None):
    return [method for method in METHODS if only in (None, method.name, method.estimator) and method.serves(case)]


def attempt(case, method, answers, again=False):
    try:
        rows = method.fit(case, again)
    except Exception as error:
        return [Finding(case.number, method.name, "status", repr(error), "rows", Outcome.RAISED)]
    return compare(case, method, rows, answers)


def judge(case, method, answers):
    """A method's findings. Where a sampler may have missed by chance, a second seed decides."""
    first = attempt(case, method, answers)
    if not method.samples or not any(finding.outcome in BY_CHANCE for finding in first):
        return first
    second = attempt(case, method, answers, again=True)
    if first[0].outcome in BY_CHANCE:  # its status, so it gave no numbers
        return [excuse(second[0]), *second[1:]]
    repeats = {finding.subject: excuse(finding) for finding in second}
    return [repeats.get(finding.subject, finding) if finding.outcome in BY_CHANCE else finding for finding in first]


def excuse(finding):
    return finding._replace(outcome=Outcome.SECOND_RUN) if finding.outcome is Outcome.AGREED else finding


def excuse_remote(case, findings):
    """The manual does not promise to mark a far tail whose valley is deeper than a walk would go."""
    unmarked = {finding.subject for finding in findings if finding.outcome is Outcome.UNMARKED}
    if not unmarked:
        return findings
    with np.errstate(all="ignore"):
        posterior = Posterior(case)
        remote = {each for each in unmarked if posterior.dip(*each.split(" of ")[::-1], REMOTE_DIP) >= REMOTE_DIP}
    return [
        finding._replace(outcome=Outcome.REMOTE)
        if finding.outcome is Outcome.UNMARKED and finding.subject in remote
        else finding
        for finding in findings
    ]


def audit(number, only=None, cache=None):
    """The oracles err too, on about one problem in 200, so a method with a fault is judged again by finer ones."""
    case, findings, finer = problem(number), [], None
    answers = oracle.cached(case, cache) if cache else oracle.solve(case)
    for method in chosen(case, only):
        own = judge(case, method, answers)
        if any(finding.outcome.is_fault for finding in own):
            finer = finer or oracle.solve_finely(case)
            own = judge(case, method, finer)
        findings += own
    return excuse_remote(case, findings)
