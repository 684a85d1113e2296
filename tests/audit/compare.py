"""The product's rows against the oracles. Every tolerance is here, and comes from the documented accuracy."""

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from audit.answers import HUGE, TINY, Exists, checked, holdable
from audit.links import to_target

MAXIMUM = 1e-5  # of an mle, relative to its size plus its sd
CURVATURE = 2e-4  # of its sd and bounds
MEANS = 2e-4  # relative; for mu, to the larger of the value and the posterior's sd
BOUNDS = 2e-3  # also for medians and for sd
AREAS = 1e-2
PLATEAU = 2e-5  # a bound that misses by less probability than this is ill-conditioned, and is accepted
TIE = 1e-5  # so is an interval that holds its level and is this near the shortest width
SMALL_HPD = 0.03  # an hpd bound under this share of the median is judged relative to the median
EXTREME = 30  # log-units from 1
PLAIN = 1e100  # a bound between this and its reciprocal has no excuse to be blank
# Monte Carlo standard errors. A miss must recur under a second seed: for normal errors, once in 2e8 comparisons.
ERRORS = 4
# Plain draws cannot carry a weight that varies more than this, and a sampler must then aim at the product's peak.
# So an estimate gets no more room. An sd that needs more is only counted.
MOST_VARIATION = {"estimate": 3, "sd": 10}


class Outcome(Enum):
    AGREED = "agreed"
    UNSETTLED = "unsettled"
    SECOND_RUN = "agreed on a second run"
    UNVERIFIED = "bound not verified"
    STALLED = "chain said not_converged"
    REMOTE = "no mark, past a dip of 100"
    OVERMARKED = "far-tail mark not needed"
    ROUGH_SD = "sd beyond plain draws"
    # The rest are faults.
    WRONG = "wrong number"
    UNCARRIED = "wrong, and beyond plain draws"
    INVENTED = "number that does not exist"
    WITHHELD = "number withheld"
    NOT_CONVERGED = "withheld as not_converged"
    STATUS = "wrong status"
    BLANK = "bound withheld"
    UNMARKED = "local value with no mark"
    RAISED = "exception"

    @property
    def is_fault(self):
        return list(Outcome).index(self) >= list(Outcome).index(Outcome.WRONG)


class Finding(NamedTuple):
    problem: int
    method: str
    subject: str
    ours: str
    oracle: str
    outcome: Outcome

    def __str__(self):
        heading = f"{self.problem} {self.method}, {self.subject}"
        return f"{heading}: ours {self.ours}, oracle {self.oracle} [{self.outcome.value}]"


def outcome_of(right, fault):
    """From a verdict: True, False, or None where the oracle's own error could change it."""
    return Outcome.UNSETTLED if right is None else Outcome.AGREED if right else fault


def unanimous(verdicts):
    verdicts = {bool(verdict) for verdict in verdicts}
    return verdicts.pop() if len(verdicts) == 1 else None


def text(value):
    if isinstance(value, tuple):
        return f"({', '.join(map(text, value))})"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def span(distribution, value, room):
    """The shares below the two ends of value ± room. All that floating point cannot hold counts as one value."""
    low, high = (HUGE, np.inf) if value > HUGE else (-np.inf, -HUGE) if value < -HUGE else (value - room, value + room)
    return distribution.cdf(low - TINY), distribution.cdf(high + TINY)


class Comparison:
    """One method on one problem."""

    def __init__(self, problem, method, oracle):
        self.problem, self.method, self.oracle = problem, method, oracle
        self.findings = []

    def record(self, subject, ours, wanted, outcome):
        self.findings.append(Finding(self.problem.number, self.method.name, subject, text(ours), text(wanted), outcome))

    def slack(self, share):
        """In probability. The second term is for tails, whose few draws are far from normal."""
        return ERRORS * np.sqrt(share * (1 - share) / self.method.draws) + 2 / self.method.draws + PLATEAU

    def statuses(self, rows, due):
        """Judge what is said of the data set as a whole, and return whether there are numbers to go on to."""
        found = {row["status"] for row in rows}
        if due == "unknown":
            outcome = Outcome.UNSETTLED
            if "improper" in found and self.problem.proper:
                outcome = Outcome.STATUS
        elif found == {"not_converged"} and self.method.may_stall:
            outcome = Outcome.STALLED
        elif due != "ok":
            outcome = Outcome.AGREED if found == {due} else Outcome.INVENTED if "ok" in found else Outcome.STATUS
        elif found == {"not_converged"}:
            outcome = Outcome.NOT_CONVERGED
        else:
            outcome = Outcome.STATUS if "improper" in found or found == {"no_maximum"} else Outcome.AGREED
        self.record("status", "/".join(sorted(found)), due, outcome)
        return due == "ok" and outcome is Outcome.AGREED

    def withheld(self, row):
        if row["status"] == "not_converged":
            return Outcome.STALLED if self.method.may_stall else Outcome.NOT_CONVERGED
        return Outcome.WITHHELD

    def close(self, ours, answer, tolerance, most_variation):
        if abs(answer.value) > HUGE:
            if ours * np.sign(answer.value) > HUGE:
                return True
            return False if answer.error < abs(answer.value) / 10 else None
        noise = min(answer.variation, most_variation) * answer.leverage / np.sqrt(self.method.draws)
        allowed = tolerance * answer.scale + ERRORS * noise + TINY
        miss = abs(ours - answer.value)
        if miss > allowed + 2 * answer.error:
            return False
        return True if miss <= allowed and answer.error <= allowed else None

    def number(self, row, answer, tolerance, column="estimate"):
        ours = row[column] if column != "estimate" or row["status"] == "ok" else np.nan
        subject = f"{row['rule'] if column == 'estimate' else column} of {row['target']}"
        readings = [reading for reading in (answer, answer.whole) if reading]
        if answer.exists is Exists.UNKNOWN:
            outcome = Outcome.UNSETTLED
        elif answer.exists is Exists.NO:  # an infinite sd says the same as a blank one
            outcome = Outcome.INVENTED if np.isfinite(ours) else Outcome.AGREED
        elif np.isnan(ours):
            excused = answer.exists is Exists.EITHER or not all(holdable(a.value, row["target"]) for a in readings)
            sure = all(reading.error < reading.scale / 10 for reading in readings)
            outcome = outcome_of(True if excused else False if sure else None, self.withheld(row))
        else:
            outcome = self.given(ours, readings, tolerance, column, "far tail" in row["message"])
        self.record(subject, row["status"] if column == "estimate" and np.isnan(ours) else ours, answer, outcome)

    def given(self, ours, readings, tolerance, column, marked):
        """The outcome for a number that was given, and that exists on one of `readings`."""
        answer, most = readings[0], MOST_VARIATION.get(column, 0)
        verdicts = [self.close(ours, reading, tolerance, most) for reading in readings]
        if not any(verdicts):
            if None in verdicts:
                return Outcome.UNSETTLED
            if self.method.samples and answer.variation > most:
                return Outcome.ROUGH_SD if column == "sd" else Outcome.UNCARRIED
            return Outcome.WRONG
        if column == "estimate" and answer.exists is Exists.LOCALLY and not (marked or any(verdicts[1:])):
            return Outcome.UNMARKED
        if column == "estimate" and answer.exists is Exists.YES and marked:
            return Outcome.OVERMARKED
        return Outcome.AGREED

    def blank_bound(self, row, column, answer):
        outcome = Outcome.BLANK
        plain = 1 / PLAIN < abs(answer.value) < PLAIN and answer.error < BOUNDS * answer.scale
        if ("could not be verified" in row["message"] or row["status"] == "undefined") and not plain:
            outcome = Outcome.UNVERIFIED
        self.record(f"{column} of {row['target']}", "blank", answer, outcome)

    def mle(self, rows):
        solution = self.oracle.mle
        for row in rows if self.statuses(rows, solution.status) else ():
            target = row["target"]
            self.number(row, solution.answers["estimate", target], MAXIMUM)
            if row["status"] != "ok" or not holdable(row["estimate"], target):
                continue
            self.number(row, solution.answers["sd", target], CURVATURE, "sd")
            if target in solution.counts:
                self.count_interval(row, solution.counts[target], hpd=False)
                continue
            for column in ("lower", "upper"):
                if np.isnan(row[column]):
                    self.blank_bound(row, column, solution.answers[column, target])
                else:
                    self.number(row, solution.answers[column, target], CURVATURE, column)

    def lindley(self, rows):
        """Its numbers are the expansion's. One may be withheld out of range, or where no exact one is sure to exist."""
        solution, exact = self.oracle.lindley, self.oracle.bayes.answers
        for row in rows if self.statuses(rows, solution.status) else ():
            key = row["rule"], row["target"]
            if key not in solution.answers:
                continue
            answer = solution.answers[key]
            doubtful = key not in exact or exact[key].exists is not Exists.YES
            if row["status"] == "undefined" and (doubtful or not self.possible(row["target"], answer.value)):
                self.record(" of ".join(key), "undefined", f"{answer.value:.7g} or undefined", Outcome.AGREED)
            else:
                self.number(row, answer, MEANS)

    def possible(self, target, value):
        prior = self.problem.priors.get(target, ("none",))
        low, high = prior[1:] if prior[0] == "uniform" else to_target(target, np.array([-np.inf, np.inf]))
        return low < value < high

    def region(self, rows):
        solution = self.oracle.bayes
        for row in rows if self.statuses(rows, solution.status) else ():
            self.number(row, solution.answers["area", row["target"]], AREAS, "area")

    def bayes(self, rows):
        solution = self.oracle.bayes
        for row in rows if self.statuses(rows, solution.status) else ():
            rule, target = row["rule"], row["target"]
            if (rule, target) in solution.answers:
                answer = solution.answers[rule, target]
                if rule == "mode" and answer.value > 0 and EXTREME < abs(np.log(answer.value)) < np.inf:
                    # A search settles a log, and cannot give so large an exponential as many digits.
                    answer = replace(answer, scale=answer.scale * abs(np.log(answer.value)))
                self.number(row, answer, MEANS)
            if rule != "median":
                continue
            # Every row repeats the interval and the sd. The median's is the likeliest to have them.
            self.median(row, solution.distributions[target])
            if row["status"] == "ok":
                self.number(row, solution.answers["sd", target], BOUNDS, "sd")
            if row["status"] == "not_converged":
                continue
            if target in solution.counts:
                self.count_interval(row, solution.counts[target], self.problem.interval == "hpd")
            else:
                self.interval(row, solution.distributions[target])

    def quantile(self, ours, shares, pair, floor=0.0):
        """Judged in probability: the share wanted must lie between those below ours ± its tolerance."""
        if pair[0].target == "mu":
            floor = max(floor, (pair[0].quantile(0.84) - pair[0].quantile(0.16)) / 2)
        spans = [span(distribution, ours, BOUNDS * max(abs(ours), floor)) for distribution in pair]
        misses = [max(low - share, share - high) for (low, high), share in zip(spans, shares, strict=True)]
        allowed = self.slack(shares[0])
        if max(misses) <= allowed:
            return True
        return False if misses[0] > allowed + 2 * abs(misses[0] - misses[1]) else None

    def median(self, row, pair):
        subject, wanted = f"median of {row['target']}", float(pair[0].quantile(0.5))
        if row["status"] == "ok":
            right = self.quantile(row["estimate"], (0.5, 0.5), pair)
            self.record(subject, row["estimate"], wanted, outcome_of(right, Outcome.WRONG))
        else:
            shares = (0.5 - self.slack(0.5), 0.5 + self.slack(0.5))
            excused = unanimous(not all(holdable(d.quantile(share), d.target) for share in shares) for d in pair)
            self.record(subject, row["status"], wanted, outcome_of(excused, self.withheld(row)))

    def interval(self, row, pair):
        level, hpd = self.problem.level, self.problem.interval == "hpd"
        tails = np.array([distribution.shortest(level)[0] if hpd else (1 - level) / 2 for distribution in pair])
        ends = {"lower": tails, "upper": tails + level}
        wanted = {end: [float(d.quantile(share)) for d, share in zip(pair, ends[end], strict=True)] for end in ends}
        whole = not np.isnan([row["lower"], row["upper"]]).any()
        if hpd and pair[0].quantile(level - self.slack(level)) == np.inf:  # no interval is shorter than another
            below = 0 if np.isnan(row["lower"]) else span(pair[0], row["lower"], BOUNDS * abs(row["lower"]))[0]
            holds = not row["upper"] < np.inf and below <= 1 - level + self.slack(level)
            self.record(f"hpd of {row['target']}", row["lower"], "any", outcome_of(holds, Outcome.WRONG))
            return
        shortest = self.shortest(row, pair) if hpd and whole else False
        if hpd and self.method.samples and whole:
            bounds = (row["lower"], row["upper"]), (wanted["lower"][0], wanted["upper"][0])
            self.record(f"hpd of {row['target']}", *bounds, outcome_of(shortest, Outcome.WRONG))
            return
        median = abs(pair[0].quantile(0.5))
        for column, (value, check) in wanted.items():
            if np.isnan(row[column]):
                self.blank_bound(row, column, checked(value, check, abs(value)))
            elif whole or not (hpd and self.method.samples):
                floor = median if hpd and abs(value) < SMALL_HPD * median else 0.0
                verdicts = shortest, self.quantile(row[column], ends[column], pair, floor)
                right = True if True in verdicts else None if None in verdicts else False
                self.record(f"{column} of {row['target']}", row[column], value, outcome_of(right, Outcome.WRONG))

    def shortest(self, row, pair):
        verdict = unanimous(self.nearly_shortest(row, distribution) for distribution in pair)
        fine, coarse = (distribution.shortest(self.problem.level)[1] for distribution in pair)
        return None if verdict is False and self.nearly_shortest(row, pair[0], 2 * abs(fine - coarse)) else verdict

    def nearly_shortest(self, row, distribution, blur=0.0):
        """Where the shortest interval lies can be ill-determined; what it holds and how long it is are not."""
        level = self.problem.level
        slack, room = self.slack(level), BOUNDS if self.method.samples else 0
        lower, upper = (span(distribution, row[end], room * abs(row[end])) for end in ("lower", "upper"))
        holds = upper[0] - lower[1] - slack <= level <= upper[1] - lower[0] + slack
        if level + slack >= 1 or not row["upper"] < HUGE:
            return holds
        longest = distribution.shortest(level + slack)[1] * (1 + TIE) + room * abs(row["upper"]) + TINY
        return holds and row["upper"] - row["lower"] <= longest + blur

    def count_interval(self, row, pair, hpd):
        """For `failures`, where `pair` holds the chance of fewer than each count."""
        level, tail = self.problem.level, (1 - self.problem.level) / 2
        slack = self.slack(level if hpd else tail) + MEANS

        def least_width(below, share):
            return min((w for w in range(1, len(below)) if (below[w:] - below[:-w]).max() >= share), default=np.inf)

        def right(below):
            lower, after = int(row["lower"]), int(row["upper"]) + 1
            if hpd:
                return below[after] - below[lower] >= level - slack and after - lower <= least_width(
                    below, level + slack
                )
            starts = below[lower] - slack <= tail <= below[lower + 1] + slack
            return starts and below[after - 1] - slack <= 1 - tail <= below[after] + slack

        ours = (row["lower"], row["upper"])
        bounds = tuple(int(bound) for bound in np.searchsorted(pair[0], [tail, 1 - tail]) - 1)
        wanted = f"{least_width(pair[0], level)} counts that hold {level}" if hpd else bounds
        if np.isnan(ours).any():
            outcome = Outcome.BLANK
        else:
            outcome = outcome_of(None if np.isnan(pair).any() else unanimous(map(right, pair)), Outcome.WRONG)
        self.record(f"interval of {row['target']}", ours, wanted, outcome)


def compare(problem, method, rows, oracle):
    comparison = Comparison(problem, method, oracle)
    judge = {"mle": comparison.mle, "lindley": comparison.lindley, "region": comparison.region}.get(
        method.name, comparison.bayes
    )
    with np.errstate(all="ignore"):
        judge(rows)
    return comparison.findings
