"""Stored rows are reused while the versions behind them stand, so their numbers must stand too.

The values in versions.json are the product's own, and show only that it has not changed. When one moves, raise the
version of the family, the estimator or the shared part that moved it, and run `make versions`.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drawing import draw, estimates, one_cell
from simstudy.errors import InputError
from simstudy.estimators.registry import ESTIMATORS
from simstudy.inference.versions import VERSIONS
from simstudy.model import priors, rules
from simstudy.model.families import FAMILIES

RECORD = Path(__file__).with_name("versions.json")
COLUMNS = ("truth", "estimate", "sd", "risk", "lower", "upper", "area")
TARGETS = ["reliability(1)", "hazard(1)", "quantile(0.3)", "mean_life", "failures(1, 2, 30)"]
RULES = ["mean", "median", "mode", "linex(0.5)", "entropy(1)"]

ORDERED = {"scheme": "type-2", "n": 40, "failures": 32}
COMPLETE = {"scheme": "complete", "n": 40}
GROUPED = {"scheme": "grouped", "n": 60, "intervals": 5, "width": 0.6}
VISITS = {"scheme": "visits", "n": 80, "intervals": 6, "width": 0.5}
WEIBULL = {"family": "weibull", "shape": 1.5, "scale": 2.0}
KNOWN_SHAPE = {"known": ["shape"], "prior": {"rate": "gamma(2, 3)"}}
BOTH_FREE = {"prior": {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}}


def estimator_cases():
    targets = ["scale", "theta", "joint(scale, shape)", *TARGETS]

    def accepted(data, method):
        try:
            one_cell(data, method, targets)
        except InputError as error:
            if "cannot be used here" not in str(error):  # only the estimator's own objection is an answer
                raise
            return False
        return True

    for name, estimator in ESTIMATORS.items():
        data = WEIBULL | (GROUPED if name == "metropolis" else ORDERED)
        method = {"estimator": name, **(BOTH_FREE if estimator.bayesian else {})}
        if estimator.bayesian and not accepted(data, method):
            data, method = WEIBULL | GROUPED, {"estimator": name, **KNOWN_SHAPE}
        elif not accepted(data, method):
            data = WEIBULL | COMPLETE
        if "rules" in estimator.settings:
            method["rules"] = [rule for rule in RULES if accepted(data, method | {"rules": [rule]})]
        for interval in estimator.settings["interval"].choices:
            if (name, interval) != ("chen", "none"):  # it gives a region or nothing
                yield f"{name} {interval}", (data, method | {"interval": interval}, targets)


def family_cases():
    for name, family in FAMILIES.items():
        truth = {each.name: 1.9 - 0.3 * place for place, each in enumerate(family.parameters)}
        method = {"estimator": "mle", "known": list(family.names[2:])}
        for design in (ORDERED, VISITS):
            yield f"{name} {design['scheme']}", ({"family": name, **truth, **design}, method, [*family.names, *TARGETS])


def prior_cases():
    for kind, arguments in priors.ARGUMENTS.items():
        prior = f"{kind}({', '.join(['1', '4'][: len(arguments)])})"
        method = {"estimator": "quadrature", "known": ["shape"], "prior": {"scale": prior}}
        yield f"{kind} prior", (WEIBULL | GROUPED, method, ["scale"])


CASES = dict([*estimator_cases(), *family_cases(), *prior_cases()])


def today(case):
    data, method, targets = CASES[case]
    study = one_cell(data, method, targets)
    sums = {}
    for (rule, _), columns in estimates(study, draw(study, 3)).items():
        for name in sorted(columns.keys() & COLUMNS):
            values = columns[name][np.isfinite(columns[name])]
            # On this scale a change in a small target is not lost beside a large one.
            sums[f"{rule} {name}"] = sums.get(f"{rule} {name}", 0.0) + float(np.arcsinh(100 * values).sum())
    return {"versions": [FAMILIES[data["family"]].version, ESTIMATORS[method["estimator"]].full_version], "sums": sums}


def same_numbers(now, before):
    return now["sums"] == pytest.approx(before["sums"], rel=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_numbers_change_only_with_a_version(case):
    now, before = today(case), json.loads(RECORD.read_text())[case]
    assert now["versions"] == before["versions"], "run `make versions`"
    assert same_numbers(now, before), "raise the version of what changed, then run `make versions`"


def test_every_rule_is_recorded():
    assert {rules.parse_rule(text).kind for text in RULES} == set(rules.KINDS)


def fingerprints(data, method):
    study = one_cell(data | ORDERED, method, ["quantile(0.5)"])
    return study.cells[0].fingerprint, study.methods[0].fingerprint


def test_a_family_s_version_makes_stale_the_cells_that_draw_it_and_the_methods_that_fit_it(monkeypatch):
    pairs = [
        ({"family": "lognormal", "mu": 0.0, "sigma": 1.0}, {"estimator": "mle"}),
        (WEIBULL, {"estimator": "mle", "family": "lognormal"}),
    ]
    before = [fingerprints(*pair) for pair in pairs]
    monkeypatch.setitem(FAMILIES, "lognormal", replace(FAMILIES["lognormal"], version=99))
    changed = [
        [a != b for a, b in zip(old, fingerprints(*pair), strict=True)] for old, pair in zip(before, pairs, strict=True)
    ]
    assert changed == [[True, False], [False, True]]


def test_a_shared_part_s_version_makes_stale_only_the_methods_that_use_it(monkeypatch):
    methods = [{"estimator": "mle"}, {"estimator": "quadrature", **BOTH_FREE}]
    before = [fingerprints(WEIBULL, method) for method in methods]
    monkeypatch.setitem(VERSIONS, "posterior", 99)
    assert [fingerprints(WEIBULL, method) == old for method, old in zip(methods, before, strict=True)] == [True, False]


if __name__ == "__main__":
    recorded, found = json.loads(RECORD.read_text()), {case: today(case) for case in CASES}
    standing = [case for case, now in found.items() if now["versions"] == recorded.get(case, {}).get("versions")]
    if moved := [case for case in standing if not same_numbers(found[case], recorded[case])]:
        raise SystemExit(f"These moved, and no version behind them was raised: {', '.join(moved)}")
    kept = found | {case: recorded[case] for case in standing}
    RECORD.write_text("{\n" + ",\n".join(f"{json.dumps(case)}: {json.dumps(kept[case])}" for case in kept) + "\n}\n")
