import json
import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import simstudy
from drawing import draw, estimates, fitted, one_cell, rows_of
from simstudy import InputError, simulation

INF = math.inf
WEIBULL = {"parameters": ["shape", "scale"], "cdf": "1 - exp(-(t / scale)^shape)"}
TRUTH = {"shape": 1.5, "scale": 2.0}
SCHEMES = [
    {"scheme": "type-2", "n": 50, "failures": 30},
    {"scheme": "grouped", "n": 50, "intervals": 6, "width": 0.6},
    {"scheme": "visits", "n": 50, "intervals": 6, "width": 0.6, "censoring_rate": 0.1},
]
TARGETS = ["shape", "scale", "reliability(1)", "hazard(1)", "quantile(0.1)", "mean_life"]


def declared(table, truth=TRUTH, method=None, targets=("quantile(0.5)",), **keys):
    return one_cell({"family": "mine", **truth, **SCHEMES[0]}, method, targets, families={"mine": table}, **keys)


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: scheme["scheme"])
@pytest.mark.parametrize("method", [{"estimator": "mle"}, {"estimator": "mle", "interval": "profile"}], ids=str)
def test_the_weibull_as_a_formula_gives_the_built_in_one_s_estimates(scheme, method):
    data = {"family": "weibull", **TRUTH, **scheme}
    built_in, hidden = (one_cell(data, method, TARGETS, **keys) for keys in ({}, {"families": {"weibull": WEIBULL}}))
    wanted, found = (estimates(study, draw(study, 20)) for study in (built_in, hidden))
    for key, columns in wanted.items():
        for name in ("truth", "estimate", "sd", "lower", "upper"):
            assert found[key][name] == pytest.approx(columns[name], rel=1e-6 if name in ("truth", "estimate") else 1e-3)
    with pytest.raises(InputError, match="conjugate cannot be used here: it is for the Weibull only"):
        one_cell(data, {"estimator": "conjugate", "known": ["shape"]}, families={"weibull": WEIBULL})


@pytest.mark.parametrize("estimator", ["quadrature", "lindley"])
def test_the_weibull_as_a_formula_gives_the_built_in_one_s_posterior(estimator):
    data, targets = (
        {"family": "weibull", "shape": 1.5, "scale": 300.0, **SCHEMES[0]},
        [*TARGETS[:2], "joint(scale, shape)"],
    )
    prior = {"shape": "gamma(2, 1)", "scale": "uniform(0, 2000)"}
    method = {"estimator": estimator, "prior": prior, "rules": ["mean", "mode", "entropy(1)"]}
    built_in, hidden = (one_cell(data, method, targets, **keys) for keys in ({}, {"families": {"weibull": WEIBULL}}))
    wanted, found = (estimates(study, draw(study, 5)) for study in (built_in, hidden))
    for key, columns in wanted.items():
        for name in columns.keys() - {"status"}:
            assert found[key][name] == pytest.approx(columns[name], rel=1e-2 if name == "area" else 2e-3, nan_ok=True)


def test_rounding_near_a_limiting_family_does_not_outdo_a_peak():
    """At a shape of 1e16 the typed density has no digits left. In these samples, its errors there are in its favour."""
    typed = {"parameters": ["shape", "power", "scale"], "cdf": "(1 - exp(-(t/scale)^shape))^power"}
    data = {"family": "exponentiated-weibull", "shape": 4.0, "power": 0.3, "scale": 1.0, **SCHEMES[0]}
    studies = [
        one_cell(data, {"estimator": "mle", "family": name}, families={"typed": typed})
        for name in ("typed", data["family"])
    ]
    found, wanted = (estimates(study, draw(study, 300))["mle", "reliability(1)"] for study in studies)
    lanes = [14, 54, 103, 160, 183, 187, 190, 224, 225, 270]
    assert set(found["status"][lanes]) == {"ok"}
    assert "ok" not in found["status"][wanted["status"] != "ok"]
    np.testing.assert_allclose(found["estimate"][lanes], wanted["estimate"][lanes], rtol=1e-4)


def test_a_joint_region_s_area_scales_with_the_unit_of_a_location():
    method = {"estimator": "quadrature", "prior": {"mu": "reciprocal", "sigma": "reciprocal"}}
    times, target = np.array([-1.2, -0.4, 0.1, 0.3, 0.9, 1.1, 2.0, 2.4]), "joint(mu, sigma)"
    small, large = (fitted(times * unit, method, [target], "normal")["region", target].area for unit in (1, 1e4))
    mu, sigma = np.meshgrid(np.linspace(-8, 9, 1701), np.linspace(0.01, 17.01, 1701))
    heights = np.sort(np.exp(-sum((time - mu) ** 2 for time in times) / (2 * sigma**2)) / sigma**9, axis=None)[::-1]
    wanted = np.searchsorted(np.cumsum(heights), 0.95 * heights.sum()) * 0.01**2
    assert [small, large / 1e8] == pytest.approx([wanted, wanted], rel=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_cramer_rao_bound_holds_at_any_unit_of_a_location(unit):
    study = one_cell(
        {"family": "normal", "mu": 3 * unit, "sigma": unit, "scheme": "complete", "n": 25}, targets=["mu", "sigma"]
    )
    found = simulation.bounds(study.context, study.cells[0], study.methods[0], 20_000)
    assert [found["mu"][0], found["sigma"][0]] == pytest.approx([unit**2 / 25, unit**2 / 50], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cdf": "1 - exp(-(t / scale)^shape"}, "families.mine.cdf: at the end: the bracket at character 8 is never"),
        (
            {"cdf": "1 - exp(-(x / scale)^shape)"},
            "families.mine.cdf: at character 11, 'x / scale)^shape)': unknown name",
        ),
        ({"cdf": "1 - exp(-t / scale)"}, "families.mine.parameters: the cdf does not depend on shape; use it there"),
        ({"cdf": "shape / scale"}, "families.mine.cdf: does not depend on the time; write it as t"),
        ({"cdf": None}, "families.mine.cdf: missing; give cdf or reliability or cumulative_hazard"),
        ({"reliability": "exp(-t)"}, "families.mine.reliability: conflicts with cdf; keep one"),
        ({"pdf": "exp(-t)"}, "families.mine.pdf: is derived for you"),
        ({"parameters": None}, "families.mine.parameters: missing"),
        ({"parameters": ["shape", "shape"]}, "listed twice"),
        ({"parameters": ["shape", "scale", "n"]}, "n is taken"),
        ({"parameters": ["shape", "scale", "sd"]}, "sd is taken"),
        ({"parameters": ["shape", "scale", "a b"]}, "'a b' is no name"),
        ({"parameters": {"shape": [1, 0], "scale": [0, INF]}}, "families.mine.parameters.shape: this range is empty"),
        ({"parameters": {"shape": [0, math.nan], "scale": [0, INF]}}, "this range is empty"),
        ({"parameters": {"shape": 2, "scale": [0, INF]}}, "give its lowest and highest values"),
        (
            {"parameters": {"shape": [2, 3], "scale": [0, INF]}},
            "data.shape: 1.5 is not allowed; give a number between 2 and 3",
        ),
        ({"support": [1, 0]}, "families.mine.support: is empty"),
        ({"support": [0, "inf"]}, "'inf' is no parameter; give a number without quotes"),
        ({"support": ["scale", "shape"]}, "its support, from 2 to 1.5, is empty"),
        ({"support": [0, 3]}, "at shape = 1.5, scale = 2: its cdf must reach 1, but is 0.8407 at t = 3"),
        ({"support": [1, INF]}, "its cdf must start from 0, but is 0.2978 at t = 1"),
        ({"support": [-INF, INF]}, "its cdf is not a number between 0 and 1"),
        (
            {"cdf": "exp(-(t / scale)^shape)"},
            "families.mine.cdf: is no distribution at shape = 1.5, scale = 2: its cdf falls",
        ),
        ({"cdf": "(t / scale)^shape"}, "its cdf is not a number between 0 and 1; correct the formula"),
        ({"cdf": "1 - shape * exp(-t / scale)"}, "its cdf is -0.5 at t = "),
        ({"cdf": "(1 - exp(-t / scale)) / shape"}, "its cdf must reach 1, but is 0.6667"),
        ({"cdf": None, "cumulative_hazard": "t / scale + shape * sin(t)"}, "its cumulative_hazard falls"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_a_bad_family_is_refused_with_its_name_and_a_remedy(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        declared({key: value for key, value in (WEIBULL | changes).items() if value is not None})


def test_a_formula_is_judged_at_each_cell_s_own_truth():
    table = {"parameters": {"k": [-INF, INF]}, "reliability": "exp(-t) * (1 - k + k * exp(-t))"}
    declared(table, {"k": -1.0})
    with pytest.raises(
        InputError, match=r"no distribution at k = -1\.2: its reliability is 1\.00.*\(in the cell k = -1\.2\)"
    ):
        declared(table, {}, grid={"k": [0.5, -1.2]})


def test_a_tail_that_outruns_floating_point_is_no_mistake():
    declared({"parameters": ["a", "b"], "cdf": "1 - (1 - t^a)^b", "support": [0, 1]}, {"a": 0.004, "b": 0.1})


def test_a_family_that_is_only_fitted_must_be_a_distribution_somewhere(capsys):
    times, mle = [0.2, 0.9, 1.0, 1.1, 1.2, 1.3], {"estimator": "mle"}
    with pytest.raises(InputError, match="its cdf falls"):
        fitted(times, mle, ["shape"], "mine", families={"mine": WEIBULL | {"cdf": "exp(-(t / scale)^shape)"}})
    too_wide = {"parameters": {"k": [-INF, INF]}, "reliability": "exp(-t) * (1 - k + k * exp(-t))"}
    fitted([0.9, 1.0, 1.1, 1.2, 1.3, 0.5], mle, ["k"], "mine", families={"mine": too_wide})
    assert "warning: the family mine is no distribution at its estimate, k = -" in capsys.readouterr().err


def test_editing_a_formula_makes_stale_the_cells_that_draw_it_and_the_methods_that_fit_it():
    def fingerprints(table):
        drawn = declared(table)
        data = {"family": "weibull", **TRUTH, **SCHEMES[0]}
        other = one_cell(data, {"estimator": "mle", "family": "mine"}, families={"mine": table})
        return [drawn.cells[0].id, drawn.cells[0].fingerprint, other.cells[0].fingerprint, other.methods[0].fingerprint]

    before, edited = fingerprints(WEIBULL), fingerprints(WEIBULL | {"cdf": "exp(-(t / scale)^-shape)"})
    assert fingerprints(WEIBULL | {"cdf": WEIBULL["cdf"].replace(" ", "")}) == before
    assert [old == new for old, new in zip(before, edited, strict=True)] == [True, False, True, False]


SPEC = """
seed = 1
replications = 30
targets = ["λ", "spread"]
[families.mine]
parameters = { "λ" = [0, inf] }
reliability = "exp(-λ * t^2)"
[quantities]
spread = "quantile(0.75) - quantile(0.25)"
[data]
family = "mine"
"λ" = 2.0
scheme = "complete"
n = 10
[methods]
mle = "mle"
"""


def test_a_study_of_a_formula_runs_replays_and_compiles_once(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(SPEC, encoding="utf-8")
    assert cli("run", "mine.toml", "--jobs", 1).returncode == 0
    again = cli("run", "mine.toml", "--jobs", 1, "--replications", 40)
    assert again.returncode == 0
    assert "Compiling" not in again.stderr
    folder = tmp_path / "results" / "mine"
    json.loads((folder / "manifest.json").read_text(), parse_constant=pytest.fail)
    rows = simstudy.load(folder).replications().query("replication == 35 and target == 'λ'")
    data, _ = simstudy.replay(folder, cell=rows["cell"].item(), replication=35)
    assert rows["estimate"].item() == pytest.approx(10 / (data.lower**2).sum())


def test_shards_of_a_formula_merge_and_resume_and_the_report_states_the_formulas(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(SPEC, encoding="utf-8")
    for shard in ("1/2", "2/2"):
        assert cli("run", "mine.toml", "--jobs", 1, "--shard", shard).returncode == 0
    simstudy.merge(sorted((tmp_path / "results").iterdir()), tmp_path / "results" / "mine")
    assert "Resuming" in cli("run", "mine.toml", "--jobs", 1, "--replications", 40).stderr
    assert cli("report", "results/mine").returncode == 0
    page = (tmp_path / "results" / "mine" / "report.html").read_text(encoding="utf-8")
    assert "reliability = exp(-λ * t^2)" in page
    assert "quantile(0.75) - quantile(0.25); the truth is" in page


def test_workers_are_sent_the_text_alone():
    from distributed import Client

    study = declared(WEIBULL)
    sent = pickle.dumps(study.context)
    assert WEIBULL["cdf"].encode() in sent
    assert len(sent) < 1000
    with Client(processes=True, n_workers=1, dashboard_address=None, host="127.0.0.1") as client:
        remote = client.submit(simulation.draw, study.context, study.cells[0], 0, 2)
        times = client.submit(lambda batch: batch.data_set(1).lower, remote).result()
    np.testing.assert_array_equal(times, rows_of(draw(study, 2), 1)["lower"])


def test_a_built_in_formula_and_a_slip_of_syntax_are_checked_without_numpy():
    script = """
import sys, simstudy
spec = dict(seed=1, replications=1, targets=["mean_life"], methods={"mle": "mle"})
spec["data"] = {"family": "gamma", "shape": 2, "rate": 1, "scheme": "complete", "n": 5}
simstudy.study(spec)
try:
    simstudy.study(spec, families={"gamma": {"parameters": ["rate"], "cdf": "9^9^9^9"}})
except simstudy.InputError:
    print(sorted({"numpy", "numba"} & sys.modules.keys()))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
