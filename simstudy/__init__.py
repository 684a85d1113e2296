"""Monte Carlo simulation studies with a compiled hot loop."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.engine.check import check as check
    from simstudy.engine.merge import merge as merge
    from simstudy.engine.replay import replay as replay
    from simstudy.engine.run import run as run
    from simstudy.errors import InputError as InputError
    from simstudy.errors import WorkError as WorkError
    from simstudy.fitting.fit import fit as fit
    from simstudy.fitting.goodness import goodness as goodness
    from simstudy.measures.assess import assess as assess
    from simstudy.measures.compare import compare as compare
    from simstudy.measures.rank import rank as rank
    from simstudy.measures.summary import summary as summary
    from simstudy.model.family import Family as Family
    from simstudy.model.study import Study as Study
    from simstudy.papers.reproduce import reproduce as reproduce
    from simstudy.reports.calibration_plot import plot_calibration as plot_calibration
    from simstudy.reports.distribution_plot import plot_distribution as plot_distribution
    from simstudy.reports.heat_plot import plot_heat as plot_heat
    from simstudy.reports.measure_plot import plot_measure as plot_measure
    from simstudy.reports.nested_loop_plot import plot_nested_loop as plot_nested_loop
    from simstudy.reports.page import report as report
    from simstudy.reports.tables import table as table
    from simstudy.reports.zip_plot import plot_zip as plot_zip
    from simstudy.results import Results as Results
    from simstudy.results import load as load
    from simstudy.solving.solve import solve as solve
    from simstudy.spec.build import study as study
    from simstudy.usercode.calls import batched as batched

__version__ = "0.1.0"

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "InputError": "errors",
    "WorkError": "errors",
    "Study": "model.study",
    "study": "spec.build",
    "run": "engine.run",
    "solve": "solving.solve",
    "check": "engine.check",
    "replay": "engine.replay",
    "merge": "engine.merge",
    "Results": "results",
    "load": "results",
    "summary": "measures.summary",
    "compare": "measures.compare",
    "rank": "measures.rank",
    "assess": "measures.assess",
    "table": "reports.tables",
    "report": "reports.page",
    "reproduce": "papers.reproduce",
    "fit": "fitting.fit",
    "goodness": "fitting.goodness",
    "plot_measure": "reports.measure_plot",
    "plot_nested_loop": "reports.nested_loop_plot",
    "plot_heat": "reports.heat_plot",
    "plot_zip": "reports.zip_plot",
    "plot_distribution": "reports.distribution_plot",
    "plot_calibration": "reports.calibration_plot",
    "Family": "model.family",
    "batched": "usercode.calls",
}

__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "kernels"]


def __getattr__(name: str) -> Any:
    if name == "kernels":
        return import_module("simstudy.kernels")
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(import_module(f"simstudy.{_HOMES[name]}"), name)
