"""`simstudy.check`: validates a spec, and times a sample of it."""

from typing import TYPE_CHECKING

from simstudy.messages import say
from simstudy.spec.build import study as build_study
from simstudy.spec.source import Spec

if TYPE_CHECKING:
    import pandas as pd


def check(spec: Spec, *, replications: int | None = None, isolate: bool = False) -> "pd.DataFrame":
    """Check a spec, and forecast its cost.

    It runs a few replications of a few cells, the user's code included, and writes nothing.

    Args:
        spec: A TOML file, a bundled study's name, a dict or a `Study`.
        replications: In place of the spec's.
        isolate: Keep the user's functions out of this process, as the command does, so that a crash cannot end it.

    Returns:
        A row for each cell: `cell`; the varied settings; `seconds` on one core and `bytes` on disk, which with
        [precision] are for the most replications allowed; and for life data, `mean_failures`, `share_censored` and
        `mean_duration`, by simulation.

    Raises:
        InputError: If the spec has a mistake.
        WorkError: If a data set cannot be drawn, as when the user's generator raises.

    Example:
        >>> import simstudy
        >>> cells = simstudy.check("al-omari-2014")
        >>> list(cells.columns)
        ['cell', 'n', 'shape', 'seconds', 'bytes', 'mean_failures', 'share_censored', 'mean_duration']
    """
    study = build_study(spec, replications=replications)
    for warning in study.warnings:
        say(f"warning: {warning}")

    from simstudy.engine.forecast import forecast

    return forecast(study, isolate=isolate)
