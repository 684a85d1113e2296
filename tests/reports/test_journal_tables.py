"""Templates, bold entries, labels, conditions and frames."""

import csv
import io
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import made_study
import simstudy
from simstudy import InputError
from simstudy.output import escapes
from simstudy.output.names import Names
from typesetting import compiled

LABELS = {"mu": "σ² ½ €", "mean": "=Mean & co", "n": "N"}
CASES = [(50, [25] + [0] * 24), (20, [0] * 9 + [10]), (90, [1, 0, 2] * 15)]


def noisy(data):
    return data.mean() + data[0] - data[1]


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    return made_study.run(
        tmp_path_factory.mktemp("plans"),
        methods={"mean": made_study.mean, "twin": lambda data: data.mean() + 1e-4 * data[0], "noisy": noisy},
        grid={"mu": np.arange(0.1, 0.45, 0.1)},
        case=[{"n": n, "removals": removals} for n, removals in CASES],
        labels=LABELS,
        replications=60,
    )


def test_a_template_holds_the_measures_with_the_best_and_its_ties_in_bold(plans):
    options = {"rows": "n", "columns": "method", "where": ["mu=0.3"], "digits": 4, "bold_best": True}
    table = simstudy.table(plans, cell="{mean} ({mse})", **options)
    assert table.index.names == ["N", "removals"]
    assert list(table.index)[:2] == [("50", "(25, 0*24)"), ("20", "(0*9, 10)")]
    rows = plans.replications().merge(plans.summary()[["cell", "n", "mu"]].drop_duplicates())
    rows = rows[(rows.n == 50) & np.isclose(rows.mu, 0.3)]
    for method, stars in {"mean": "**", "twin": "**", "noisy": ""}.items():
        estimates = rows.estimate[rows.method == method]
        want = f"{estimates.mean():.4f} ({stars}{((estimates - 0.3) ** 2).mean():.4f}{stars})"
        assert table[LABELS.get(method, method)].iloc[0] == want


def test_csv_says_by_which_of_a_template_s_measures_a_method_is_best(plans):
    options = {"bold_best": True, "format": "csv"}
    both = pd.read_csv(io.StringIO(simstudy.table(plans, cell="{bias} ({mse})", **options)))
    apart = pd.read_csv(io.StringIO(simstudy.table(plans, measures=["bias", "mse"], **options)))
    assert both["Bias (MSE) mse best"].tolist() == apart["MSE best"].tolist()
    assert both["Bias (MSE) bias best"].tolist() == apart["Bias best"].tolist() != apart["MSE best"].tolist()


@pytest.mark.parametrize(
    "template", ["{mean.__class__}", "{mse[0]}", "{0}", "{}", "{n}", "{mse!r}", "{mse:>999999999}", "{mse", "mse"]
)
def test_a_template_names_only_measures(results, template):
    with pytest.raises(InputError, match=r"^cell: "):
        simstudy.table(results, cell=template)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["mu=0.3"], "0.3"),
        (["mu!=0.3", "mu!=0.1"], "0.2 0.4"),
        (["mu>0.3"], "0.4"),
        (["mu<0.3"], "0.1 0.2"),
        ({"mu >=": 0.2, "mu <=": 0.3}, "0.2 0.3"),
    ],
)
def test_conditions_see_past_rounding(plans, where, kept):
    table = simstudy.table(plans, measures="mse", rows="mu", where=where)
    assert " ".join(table.index) == kept


def test_labels_and_templates_stay_text(plans):
    options = {"cell": "=1+{mse} \\input{{x}} <b>", "rows": "method", "where": {"n": 20, "mu": 0.1}}
    _, first, *_ = csv.reader(io.StringIO(simstudy.table(plans, format="csv", **options)))
    assert [field[:3] for field in first] == ["'=M", "'=1"]
    assert r"\textbackslash{}input\{x\} \textless{}b\textgreater{}" in simstudy.table(plans, format="latex", **options)
    assert r"\<b\>" in simstudy.table(plans, format="markdown", **options)
    with pytest.raises(InputError, match="label"):
        simstudy.table(plans, format="latex", label="x}\\input{y")
    assert set(plans.summary().method) == {"mean", "twin", "noisy"}


def test_the_label_of_a_setting_or_a_rule_does_not_rename_its_namesake_measure(tmp_path):
    data = {"family": "weibull", "shape": 1.5, "rate": 2.0, "scheme": "grouped", "intervals": 3, "n": 9}
    bayes = {"estimator": "conjugate", "known": ["shape"], "prior": {"rate": "gamma(1, 1)"}, "rules": ["mean", "mode"]}
    spec = {"seed": 1, "replications": 5, "targets": ["rate"], "data": data, "grid": {"width": [0.2, 0.4]}}
    spec |= {"methods": {"bayes": bayes}, "labels": {"width": "Δ", "mean": "SEL", "mse": "Risk", "measure.mean": "AE"}}
    table = simstudy.table(simstudy.run(spec, tmp_path, jobs=1), measures=["mean", "mse", "width"])
    assert list(table) == ["AE", "Risk", "Width"]
    assert (table.index.names[0], table.index[0]) == ("Δ", ("0.2", "bayes SEL"))


@given(st.lists(st.integers(0, 2), min_size=1))
def test_removals_in_shorthand_are_the_same_removals(removals):
    pieces = Names().value("removals", str(removals)).strip("()").split(", ")
    runs = [[int(number) for number in f"{piece}*1".split("*")[:2]] for piece in pieces]
    assert [count for count, times in runs for _ in range(times)] == removals


def test_symbols_are_set():
    assert escapes.latex("σ² ½ €") == r"$\sigma$\textsuperscript{2} $\frac{1}{2}$ €"
    assert escapes.latex("-1, linex(-2), mu = -0.5, type-2") == "$-$1, linex($-$2), mu = $-$0.5, type-2"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_long_removals_stay_on_the_page(plans, tmp_path, capsys):
    options = {"rows": ["n", "removals"], "format": "latex", "bold_best": True, "digits": 4}
    source = simstudy.table(plans, cell="{mean} ({mse})", label="tab:x", **options) + simstudy.table(plans, **options)
    log = compiled(source, tmp_path)
    assert not any(fault in log for fault in ("Overfull", "too large", "multiply defined"))
    assert not capsys.readouterr().err


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    data = {"family": "weibull", "shape": 0.1 + 0.2, "rate": 2.0, "scheme": "type-2", "failures": 4}
    bayes = {"estimator": "conjugate", "known": ["shape"], "prior": {"rate": "gamma(1, 1)"}, "rules": ["mean", "mode"]}
    spec = {"seed": 1, "replications": 30, "targets": ["rate"], "data": data}
    spec["case"] = [{"n": 9, "removals": [5, 0, 0, 0]}, {"n": 5, "removals": [0, 0, 0, 1], "shape": 2}]
    return simstudy.run(spec | {"methods": {"MLE": "mle", "bayes": bayes}}, tmp_path_factory.mktemp("ruled"), jobs=1)


def test_what_rules_share_is_shown_once(ruled):
    assert list(simstudy.table(ruled, measures="coverage", rows="n", digits=2)) == ["MLE", "bayes"]
    stacked = simstudy.table(ruled, measures="mse", rows="n", columns=["method", "rule"], digits=2)
    assert list(stacked) == [("MLE", ""), ("bayes", "mean"), ("bayes", "mode")]


def test_a_table_for_programs_keeps_every_column_and_the_stored_values(ruled):
    options = {"measures": "coverage", "columns": ["method", "rule"], "mcse": False}
    header, *rows = csv.reader(io.StringIO(simstudy.table(ruled, format="csv", **options)))
    assert header == ["n", "removals", "shape", "MLE mle", "bayes mean", "bayes mode"]
    assert rows[0][:3] == ["5", "[0, 0, 0, 1]", "2"]
    assert rows[1][:3] == ["9", "[5, 0, 0, 0]", "0.30000000000000004"]
    frame = simstudy.table(ruled, measures="mse", rows="n", where={"method": "MLE"})
    assert (list(frame.index), frame.columns.nlevels) == (["5", "9"], 2)
    printed = simstudy.table(ruled, format="markdown", **options).replace(" ", "")
    assert "|n|removals|shape|MLE|bayesmean|\n" in printed
    assert r"|9|(5,0\*3)|0.3|" in printed


def test_tables_and_plots_take_frames(results):
    summary, rows = results.summary(), results.replications()[["cell", "method", "estimate", "truth"]]
    pd.testing.assert_frame_equal(simstudy.table(summary), simstudy.table(results))
    frames = {
        "Bias for mu": summary,
        "Difference in bias for mu, against mean": simstudy.compare(results, against="mean"),
        "Mean rank by MSE for mu": simstudy.rank(results),
        "Bias for estimate": simstudy.assess(rows, estimate="estimate", truth="truth", method="method", by="cell"),
    }
    for title, frame in frames.items():
        assert len(simstudy.table(frame)) == len(frame.drop_duplicates(frame.columns.intersection(["cell", "method"])))
        assert simstudy.plot_measure(frame).get_suptitle() == title
    with pytest.raises(InputError, match="no column"):
        simstudy.table(rows)


def test_the_distribution_plot_draws_each_method_s_median(results):
    (axes,) = simstudy.plot_distribution(results, where={"n": 10, "mu": 1}).axes
    cell = results.summary().query("n == 10 and mu == 1").cell.iloc[0]
    rows = results.replications()
    medians = rows[rows.cell == cell].groupby("method", observed=True).estimate.median()
    drawn = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "o"]
    assert drawn == pytest.approx(medians[["mean", "median"]].tolist(), abs=0.01)


def test_the_calibration_plot_is_flat_only_for_the_exact_posterior(tmp_path):
    data = {"family": "weibull", "shape": 1.5, "rate": "gamma(3, 2)", "scheme": "complete", "n": 4}
    right = {"estimator": "conjugate", "known": ["shape"], "prior": {"rate": "gamma(3, 2)"}}
    methods = {"right": right, "wrong": right | {"prior": {"rate": "gamma(30, 20)"}}}
    spec = {"seed": 1, "replications": 5000, "targets": ["rate"], "data": data, "methods": methods}
    errors, coverages = simstudy.plot_calibration(simstudy.run(spec, tmp_path, jobs=1)).axes
    (flat, sloping), (covering, missing) = (
        [bars[0].get_ydata() for bars in axes.containers] for axes in (errors, coverages)
    )
    assert abs(flat).max() < 0.15 < 0.5 < sloping[0]
    assert missing.max() < 0.7 < 0.91 < covering.min()
