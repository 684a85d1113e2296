"""Truths that are drawn from a prior. An exact posterior under that prior has no bias, and covers at its level."""

import numpy as np
import pytest
from scipy import integrate, stats

import simstudy
from drawing import draw, estimates, one_cell
from simstudy import InputError, WorkError
from simstudy.estimators.registry import ESTIMATORS

WEIBULL = {"family": "weibull", "shape": 1.5, "scheme": "complete", "n": 12}
PRIORS = {"shape": "gamma(8, 5)", "rate": "gamma(3, 2)"}
CONJUGATE = {"estimator": "conjugate", "known": ["shape"], "prior": {"rate": PRIORS["rate"]}}


def answers(data, method=None, targets=("rate",), count=4000, start=0):
    study = one_cell(data, method, targets)
    return {target: columns for (_, target), columns in estimates(study, draw(study, count, start)).items()}


def near_zero(values):
    return abs(values.mean()) < 4 * values.std() / np.sqrt(len(values))


def cut(law, low, high):
    return lambda x: (law.cdf(x) - law.cdf(low)) / (law.cdf(high) - law.cdf(low))


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        ("gamma(3, 2)", stats.gamma(3, scale=0.5).cdf),
        ("gamma(3, scale=2, upper=4)", cut(stats.gamma(3, scale=2), 0, 4)),
        ("exponential(4)", stats.expon(scale=0.25).cdf),
        ("inverse_gamma(3, 2, upper=1.5)", cut(stats.invgamma(3, scale=2), 0, 1.5)),
        ("lognormal(0.3, 0.5)", stats.lognorm(0.5, scale=np.exp(0.3)).cdf),
        ("normal(-12, 1)", stats.truncnorm(12, np.inf, loc=-12).cdf),
        ("uniform(1, 4)", stats.uniform(1, 3).cdf),
        ("gamma(2, scale=shape)", stats.gamma(2, scale=1.5).cdf),
    ],
)
def test_the_truths_follow_their_prior(prior, cdf):
    assert stats.kstest(answers(WEIBULL | {"rate": prior}, CONJUGATE)["rate"]["truth"], cdf).pvalue > 1e-3


def test_a_prior_may_name_a_parameter_that_is_drawn():
    found = answers(
        WEIBULL | {"shape": "gamma(8, scale=scale)", "scale": "uniform(0.1, 0.3)"}, None, ["shape", "scale"]
    )
    assert stats.kstest(found["shape"]["truth"] / found["scale"]["truth"], stats.gamma(8).cdf).pvalue > 1e-3


BAYES = {
    "conjugate": ({"rate": PRIORS["rate"], "scheme": "type-2", "failures": 5}, ["shape"]),
    # Its likelihood is exact for one interval.
    "series": ({"rate": PRIORS["rate"], "scheme": "grouped", "intervals": 1, "width": 0.7}, ["shape"]),
}


@pytest.mark.parametrize("name", [name for name, estimator in ESTIMATORS.items() if estimator.bayesian])
def test_every_bayes_estimator_is_calibrated(name):
    exact = ESTIMATORS[name].defaults["interval"] != "none"
    plan = {"scheme": "type-1", "end_time": 1.0, "censoring_rate": 0.1} if exact else {"n": 200}
    data, known = BAYES.get(name, (PRIORS | plan, []))
    priors = {key: prior for key, prior in PRIORS.items() if key not in known}
    method = {"estimator": name, "known": known, "prior": priors}
    for columns in answers(WEIBULL | data, method, [*priors, "reliability(0.5)"], 3000).values():
        assert (columns["status"] == "ok").mean() > 0.995
        error = np.nan_to_num(columns["estimate"] - columns["truth"])
        assert near_zero(error)
        assert near_zero(error * np.nan_to_num(columns["estimate"]))  # as of any conditional expectation
        if exact:
            assert near_zero(columns["covered"] - 0.95)
            assert near_zero(error**2 - columns["sd"] ** 2)


@pytest.mark.parametrize(
    ("data", "method", "target"),
    [
        (PRIORS, CONJUGATE, "rate"),
        (PRIORS | {"rate": [PRIORS["rate"], "gamma(3, 2.0)"], "causes": "competing"}, CONJUGATE, "rate[2]"),
        (PRIORS, {"estimator": "quadrature", "known": ["rate"], "prior": {"shape": PRIORS["shape"]}}, "shape"),
    ],
)
def test_known_follows_the_drawn_value(data, method, target):
    columns = answers(WEIBULL | data, method, [target], 400)[target]
    assert near_zero(columns["covered"] - 0.95)
    assert near_zero((columns["estimate"] - columns["truth"]) ** 2 - columns["sd"] ** 2)
    alone = answers(WEIBULL | data, method, [target], 1, start=399)[target]
    assert (alone["estimate"][0], alone["truth"][0]) == (columns["estimate"][399], columns["truth"][399])


def test_a_known_form_of_the_location_follows_a_drawn_shape():
    data = WEIBULL | {"shape": "uniform(1, 3)", "scale": 2.0}
    study = one_cell(data, {"estimator": "mle", "known": ["theta"]}, ["shape"])
    batch = draw(study, 5)
    columns = estimates(study, batch)["mle", "shape"]
    for lane, (shape, truth) in enumerate(zip(columns["estimate"], columns["truth"], strict=True)):
        times = batch.data_set(lane).lower[batch.data_set(lane).count > 0]
        assert np.mean(1 / shape + np.log(times) * (1 - times**shape / 2**truth)) == pytest.approx(0, abs=1e-6)


def test_the_plan_is_one_for_all_truths_and_holds_on_average():
    data = WEIBULL | {"shape": 1.0, "rate": "gamma(2, 2)"}
    ended = draw(one_cell(data | {"scheme": "type-1", "end_quantile": 0.6}), 200).data.padded
    (end,) = np.unique(ended.lower[np.isinf(ended.upper) & (ended.count > 0)])
    assert stats.lomax(2, scale=2).cdf(end) == pytest.approx(0.6, abs=0.002)
    loss = draw(one_cell(data | {"censoring_rate": 0.3}), 1).source.sampler.loss_laws[0].rate
    lost = integrate.quad(lambda rate: loss / (loss + rate) * stats.gamma(2, scale=0.5).pdf(rate), 0, np.inf)[0]
    assert lost == pytest.approx(0.3, abs=0.002)


def test_measures_of_spread_leave_out_the_prior_s_own(tmp_path):
    data = WEIBULL | {"rate": PRIORS["rate"], "scheme": "type-2", "failures": 5}
    methods = {"bayes": CONJUGATE, "mle": {"estimator": "mle", "known": ["shape"]}}
    spec = {"seed": 1, "replications": 20_000, "targets": ["rate"], "data": data, "methods": methods}
    results = simstudy.run(spec, tmp_path / "out", jobs=1)
    found = results.summary().query("method == 'bayes'").set_index("measure")
    risk = 3 * 4 / 2**2 / (3 + 5 + 1)  # a (a + 1) / b^2 / (a + failures + 1)
    for measure, value in {"mse": risk, "empirical_se": risk**0.5, "relative_se_error": 0, "coverage": 0.95}.items():
        assert abs(found.value[measure] - value) < 4 * found.mcse[measure], measure
    assert not {"efficiency", "bias_eliminated_coverage"} & set(found.index)
    rows = results.replications()
    variances = (rows.estimate - rows.truth).groupby(rows.method, observed=True).var()
    precision = simstudy.compare(results, against="mle").set_index("measure").value["relative_precision"]
    assert precision == pytest.approx(variances["mle"] / variances["bayes"] - 1)
    data, again = simstudy.replay(results, cell=found.cell.iloc[0], replication=77)
    assert set(again.truth) == set(rows.truth[rows.replication == 77])
    assert simstudy.fit(data, spec | {"methods": {"bayes": CONJUGATE}}).estimate[0] == pytest.approx(again.estimate[0])


def test_the_spelling_of_a_prior_is_no_part_of_the_cell():
    assert len({one_cell(WEIBULL | {"rate": text}).cells[0].id for text in ("gamma(3,2)", "gamma(3.0, 2)")}) == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"rate": "reciprocal"}, "data.rate: nothing can be drawn from an improper prior"),
        ({"rate": "gama(1, 2)"}, "did you mean 'gamma'"),
        ({"rate": "gamma(2, size)"}, "'size' is no other parameter"),
        ({"rate": "gamma(2, shape)", "shape": "gamma(2, rate)"}, "in a circle"),
        ({"rate": "uniform(shape, 1)"}, "no room"),
        ({"rate": "gamma(1e-5, 1)"}, "floating point cannot hold"),
        ({"rate": "gamma(2, 1)", "censoring_rate": 0.2, "loss": "proportional"}, "data.loss: proportional"),
        ({"rate": "gamma(2, 1)", "generator": lambda rng, **settings: None}, "a generator's parameters"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        one_cell(WEIBULL | data)


def test_a_draw_that_floating_point_cannot_hold_stops_the_run():
    with pytest.raises(WorkError, match="the prior from which rate is drawn"):
        draw(one_cell(WEIBULL | {"rate": "gamma(0.003, 0.003)"}), 1000)
