import io

import matplotlib
import numpy as np
import pytest

import made_study
from simstudy import InputError
from simstudy.reports.heat_plot import plot_heat
from simstudy.reports.measure_plot import plot_measure
from simstudy.reports.nested_loop_plot import plot_nested_loop
from simstudy.reports.zip_plot import plot_zip


def measured(results, measure, query="n > 0"):
    return results.summary().query(f"measure == '{measure}' and {query}")


def test_points_and_bars_are_the_measure_and_its_mcse(results):
    figure = plot_measure(results, "mse")
    assert [axes.get_title() for axes in figure.axes] == ["mu = 1", "mu = 2.5"]
    want = measured(results, "mse", "mu == 2.5 and method == 'median'")
    line, _, (bars,) = figure.axes[1].containers[1]
    np.testing.assert_allclose(line.get_xydata(), want[["n", "value"]])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 2 * 1.96 * want.mcse)
    low, high = figure.axes[1].get_ylim()
    assert low < (want.value - 1.96 * want.mcse).min() < (want.value + 1.96 * want.mcse).max() < high


def test_the_nested_loop_follows_the_order_asked_for(results):
    want = measured(results, "bias", "method == 'mean'").sort_values(["mu", "n"])
    axes = plot_nested_loop(results, "bias", order=["mu"], where={"method": "mean"}).axes[0]
    np.testing.assert_allclose(
        next(line for line in axes.lines if len(line.get_ydata()) > 2).get_ydata()[::2], want.value
    )


def test_heat_is_white_at_the_nominal_level(results):
    mesh = plot_heat(results).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array().ravel(), measured(results, "coverage").value)
    assert mesh.norm(0.95) == pytest.approx(0.5)


def test_the_zip_has_every_interval_with_the_misses_on_top(results):
    want = measured(results, "coverage", "n == 40 and mu == 1 and method == 'median'").iloc[0]
    axes = plot_zip(results, where={"n": 40, "mu": 1}).axes[1]
    covers, misses = (np.array(lines.get_segments()) for lines in axes.collections)
    assert (len(covers), len(covers) + len(misses)) == (round(want.value * want.replications), want.replications)
    assert ((covers[:, 0, 0] <= 1) & (covers[:, 1, 0] >= 1)).all()
    assert covers[:, 0, 1].max() < misses[:, 0, 1].min()


def test_a_large_grid_stays_readable(tmp_path):
    grid = {"n": [5, 10, 20], "mu": [1, 2, 3], "a": [1, 2, 3], "b": [1, 2, 3]}
    results = made_study.run(tmp_path / "out", grid=grid, methods={"mean": made_study.mean}, replications=3)
    figure = plot_measure(results)
    assert (len(figure.axes), figure.get_suptitle()) == (9, "Bias for mu, at b = 2")
    np.testing.assert_allclose(
        plot_heat(results, "mse").axes[0].collections[0].get_array(),
        measured(results, "mse").value.to_numpy().reshape(9, 9),
    )


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("plot", [plot_measure, plot_nested_loop, plot_heat, plot_zip])
def test_plots_of_any_names_save_as_pdf_and_leave_no_global_state(hostile, plot):
    before, saved = dict(dict.items(matplotlib.rcParams)), io.BytesIO()
    figure = plot(hostile)
    figure.savefig(saved, format="pdf")
    assert saved.getvalue().startswith(b"%PDF")
    assert figure.canvas.manager is None
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_bad_choices_are_named(results):
    with pytest.raises(InputError, match="did you mean 'bias'"):
        plot_heat(results, "bais")
    with pytest.raises(InputError, match="no 'sigma'"):
        plot_zip(results, target="sigma")
    with pytest.raises(InputError, match="no 'size'"):
        plot_measure(results, x="size")


def test_a_measure_is_plotted_against_a_setting_that_labels_hide(tmp_path):
    def draw(rng, mu, n):
        return rng.normal(mu, 1, n)

    cases = [{"label": "Small", "n": 4}, {"label": "Large", "n": 9}]
    results = made_study.run(tmp_path, data={"generator": draw}, grid={"mu": [1.0]}, case=cases, replications=20)
    (axes,) = plot_measure(results, "width", x="n", where={"method": "mean"}).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["4", "9"]
