"""The oracles against SciPy's own distributions and against closed forms."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from audit import oracle
from audit.answers import Exists
from audit.model import Model
from audit.problems import Problem

MIXED = {"lower": np.array([0, 0.7, 1.1, 2]), "upper": np.array([0.5, 0.7, 1.9, np.inf]), "count": np.arange(1, 5)}
TIMES = np.array([0.3, 0.8, 1.1, 1.9, 2.4])


def complete(times):
    return {"lower": times, "upper": times, "count": np.ones(len(times), int)}


@pytest.mark.parametrize(
    ("family", "values", "lifetimes"),
    [
        ("weibull", {"shape": 1.5, "scale": 2}, stats.weibull_min(1.5, scale=2)),
        ("weibull", {"shape": 2, "theta": 4}, stats.weibull_min(2, scale=2)),
        ("weibull", {"shape": 2, "rate": 4}, stats.weibull_min(2, scale=0.5)),
        ("lognormal", {"sigma": 0.6, "mu": 0.4}, stats.lognorm(0.6, scale=np.exp(0.4))),
        ("loglogistic", {"shape": 2.5, "scale": 2}, stats.fisk(2.5, scale=2)),
        ("burr12", {"shape": 2.5, "power": 0.7, "scale": 2}, stats.burr12(2.5, 0.7, scale=2)),
        ("exponentiated-weibull", {"shape": 2.5, "power": 0.7, "scale": 2}, stats.exponweib(0.7, 2.5, scale=2)),
    ],
)
def test_the_model_is_scipys(family, values, lifetimes):
    model = Model(Problem(0, family, MIXED, {}, dict.fromkeys(values, ("reciprocal",)), [], []))
    x = [np.array(value if name == "mu" else np.log(value)) for name, value in values.items()]
    # The model's density is of the log time.
    chances = [lifetimes.cdf(0.5), 0.7 * lifetimes.pdf(0.7), lifetimes.sf(1.1) - lifetimes.sf(1.9), lifetimes.sf(2)]
    scores = {
        "reliability(1.5)": -np.log(-lifetimes.logsf(1.5)),
        "hazard(1.5)": lifetimes.logpdf(1.5) - lifetimes.logsf(1.5),
        "quantile(0.1)": np.log(lifetimes.ppf(0.1)),
        "failures(1.1, 1.9, 5)": special.logit(chances[2]),
    }
    if family != "exponentiated-weibull":
        scores["mean_life"] = np.log(lifetimes.mean())
    with np.errstate(all="ignore"):
        assert model.log_likelihood(x) == pytest.approx(MIXED["count"] @ np.log(chances))
        assert {target: float(model.score(target, x)) for target in scores} == pytest.approx(scores)


def test_a_gamma_posterior_has_its_closed_forms_and_no_others():
    rules = ["mean", "linex(-6.0)", "linex(-7.0)", "entropy(4.0)", "entropy(6.0)"]
    problem = Problem(0, "weibull", complete(TIMES), {"shape": 1}, {"rate": ("gamma", 0.001, 0.001)}, ["rate"], rules)
    shape, rate = 5.001, TIMES.sum() + 0.001
    found = oracle.solve(problem)
    wanted = {
        "mean": shape / rate,
        "sd": shape**0.5 / rate,
        "mode": (shape - 1) / rate,
        "linex(-6.0)": -shape * np.log1p(-6 / rate) / 6,
        "entropy(4.0)": special.poch(shape - 4, 4) ** 0.25 / rate,
    }
    assert {rule: found.bayes.answers[rule, "rate"].value for rule in wanted} == pytest.approx(wanted)
    assert {found.bayes.answers[rule, "rate"].exists for rule in ("linex(-7.0)", "entropy(6.0)")} == {Exists.NO}
    upper = found.bayes.distributions["rate"][0].quantile(0.975)
    assert upper == pytest.approx(stats.gamma.ppf(0.975, shape) / rate, rel=1e-4)
    assert found.mle.answers["estimate", "rate"].value == pytest.approx(5 / TIMES.sum())


@pytest.mark.parametrize(("n", "exists"), [(5, Exists.NO), (30, Exists.LOCALLY)])
def test_the_mean_of_a_scale_is_local_only_when_the_data_push_its_tail_far_away(n, exists):
    times = stats.weibull_min.ppf((np.arange(n) + 0.5) / n, 2)
    priors = {"shape": ("reciprocal",), "scale": ("reciprocal",)}
    problem = Problem(0, "weibull", complete(times), {}, priors, ["scale"], ["mean"])
    assert oracle.solve(problem).bayes.answers["mean", "scale"].exists is exists


@pytest.mark.parametrize(("prior", "status"), [(("reciprocal",), "improper"), (("gamma", 0.001, 0.001), "ok")])
def test_with_no_failures_only_a_proper_prior_gives_a_posterior(prior, status):
    data = {"lower": np.array([1.0]), "upper": np.array([np.inf]), "count": np.array([8])}
    found = oracle.solve(Problem(0, "weibull", data, {"shape": 1}, {"rate": prior}, ["rate"], ["mean"]))
    assert (found.mle.status, found.bayes.status) == ("no_maximum", status)


def test_a_region_of_a_nearly_normal_posterior_has_its_ellipses_area():
    data = complete(TIMES) | {"count": np.full(5, 2000)}
    priors = {"sigma": ("uniform", 0, 5), "mu": ("uniform", -3, 3)}
    area = oracle.solve(Problem(0, "lognormal", data, {}, priors, ["mu"], [])).bayes.answers["area", "joint(sigma, mu)"]
    spreads = np.log(TIMES).var() / (10_000 * np.sqrt(2))
    assert area.value == pytest.approx(np.pi * stats.chi2.ppf(0.95, 2) * spreads, rel=2e-3)


def test_only_the_files_that_call_the_methods_import_the_package():
    def imports_it(file):
        nodes = ast.walk(ast.parse(file.read_text()))
        return any("simstudy" in ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom))

    importers = {file.name for file in Path(__file__).parent.glob("*.py") if imports_it(file)}
    assert importers == {"methods.py", "classical.py"}
