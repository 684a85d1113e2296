"""Monte Carlo simulation studies with a compiled hot loop."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "InputError": "errors",
    "WorkError": "errors",
    "Study": "spec.model",
    "study": "spec.build",
    "run": "engine.running",
    "check": "engine.checking",
    "replay": "engine.replaying",
    "merge": "engine.merging",
    "Results": "results",
    "load": "results",
    "summary": "measures.summarising",
    "compare": "measures.comparing",
    "assess": "measures.assessing",
    "table": "reports.tables",
    "report": "reports.page",
    "reproduce": "papers.reproducing",
    "fit": "fitting.fit",
    "plot_measure": "reports.measure_plot",
    "plot_nested_loop": "reports.nested_loop_plot",
    "plot_heat": "reports.heat_plot",
    "plot_zip": "reports.zip_plot",
    "Family": "families.family",
    "batched": "usercode.checks",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(import_module(f"simstudy.{_HOMES[name]}"), name)
