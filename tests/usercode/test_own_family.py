"""A family that the user defines, here the exponential."""

import numpy as np
import pytest
from scipy import stats

import simstudy

CELL = """
from simstudy.kernels import exp

STRETCH = 1.0

def cumulative_hazard(parameters, logs, log_times, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[row, lane] = STRETCH * parameters[0, lane] * exp(log_times[row, lane])

def log_hazard(parameters, logs, log_times, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[row, lane] = logs[0, lane]

def plain_python(parameters, logs, log_times, out):
    out[0, 0] = object()
"""


@pytest.fixture(scope="module")
def notebook():
    namespace = {"__name__": "__main__"}
    exec(CELL, namespace)
    return namespace


def family(notebook, parameters=("pace",), log_hazard="log_hazard"):
    return simstudy.Family(parameters, notebook["cumulative_hazard"], notebook.get(log_hazard))


def study(family):
    data = {"family": family, "pace": 2.0, "scheme": "type-2", "n": 12, "failures": 8}
    methods = {"mle": "mle", "exact": {"estimator": "quadrature", "prior": {"pace": "gamma(3, 1)"}}}
    return simstudy.study(seed=1, replications=400, targets=["pace", "mean_life"], data=data, methods=methods)


def test_it_gives_the_exponential_s_answers_on_two_processes_and_in_replay(notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_POOL", "processes")
    spec = study(family(notebook))
    results = simstudy.run(spec, tmp_path / "out", jobs=2)
    rows = results.replications()
    found = rows[rows["target"] == "pace"].pivot(index="replication", columns="method", values="estimate")
    np.testing.assert_allclose(found["exact"], (3 + 8) / (1 + 8 / found["mle"]), rtol=2e-4)
    bias = results.summary().query("method == 'mle' and target == 'mean_life' and measure == 'bias'").iloc[0]
    assert bias["truth"] == pytest.approx(0.5)
    assert abs(bias["value"]) < 4 * bias["mcse"]
    data, _ = simstudy.replay(results, cell=spec.cells[0].id, replication=399, spec=spec)
    assert found["mle"][399] == pytest.approx(8 / (data["lower"] @ data["count"]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": "pace"}, "a list of distinct parameter names"),
        ({"parameters": ["n"]}, "that no setting or target has"),
        ({"log_hazard": "absent"}, "needs functions for"),
        ({"log_hazard": "plain_python"}, "numba cannot compile the log_hazard"),
    ],
)
def test_a_faulty_family_is_refused(notebook, changes, message):
    with pytest.raises(simstudy.InputError, match=message):
        study(family(notebook, **changes))


def test_functions_that_contradict_each_other_are_refused(notebook, tmp_path):
    with pytest.raises(simstudy.InputError, match="log_hazard is not the log of the derivative"):
        simstudy.run(study(family(notebook, log_hazard="cumulative_hazard")), tmp_path / "out", jobs=1)


def test_machine_code_that_predates_an_edit_is_not_used(notebook, monkeypatch):
    study(family(notebook))
    monkeypatch.setitem(notebook, "STRETCH", 2.0)
    with pytest.raises(simstudy.InputError, match="changed since numba compiled it"):
        study(family(notebook))


def weibull_hazard(parameters, logs, log_times, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[row, lane] = np.exp(parameters[0, lane] * (log_times[row, lane] - logs[1, lane]))


def weibull_log_hazard(parameters, logs, log_times, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x = log_times[row, lane]
            out[row, lane] = logs[0, lane] - x + parameters[0, lane] * (x - logs[1, lane])


def log_cauchy_hazard(parameters, logs, log_times, out):
    out[:] = -np.log(np.arctan2(1.0, parameters[0] * (log_times - logs[1])) / np.pi)


def log_cauchy_log_hazard(parameters, logs, log_times, out):
    z = parameters[0] * (log_times - logs[1])
    out[:] = logs[0] - log_times - np.log((1 + z * z) * np.arctan2(1.0, z))


@pytest.mark.parametrize("claims", [{}, {"location_scale": True}, {"location_scale": True, "log_concave": True}])
def test_claims_change_the_search_and_not_the_answer(claims):
    own, times = simstudy.Family(["k", "life"], weibull_hazard, weibull_log_hazard, **claims), [3e8, 5e8, 6e8, 11e8]
    shape, _, scale = stats.weibull_min.fit([3, 5, 6, 11], floc=0)
    assert simstudy.fit(times, data={"family": own})["estimate"].tolist() == pytest.approx(
        [shape, scale * 1e8], rel=1e-4
    )


def test_false_claims_are_refused(notebook):
    exponential = notebook["cumulative_hazard"], notebook["log_hazard"]
    for functions, problem in (
        (exponential, "not location_scale"),
        ((log_cauchy_hazard, log_cauchy_log_hazard), "not log_concave"),
    ):
        with pytest.raises(simstudy.InputError, match=problem):
            simstudy.fit(
                [1, 2], data={"family": simstudy.Family(["a", "b"], *functions, location_scale=True, log_concave=True)}
            )
