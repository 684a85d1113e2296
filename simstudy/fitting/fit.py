"""Fits a data file with a spec's methods."""

import os
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.compiling import built_in, compiling_ahead
from simstudy.errors import InputError
from simstudy.estimates import Estimates, Status
from simstudy.fitting.advice import advise
from simstudy.fitting.analysis import Analysis, prepare
from simstudy.labels import some_of
from simstudy.messages import say
from simstudy.readers.columns import as_text
from simstudy.readers.life import Group, LifeData, read_groups, split_options
from simstudy.spec.fit import FitSpec, read_fit_spec
from simstudy.spec.source import Spec

_VALUES = ("estimate", "sd", "risk", "lower", "upper", "area")
_COLUMNS = ("method", "rule", "target", *_VALUES, "status", "p_value", "message")
_LONGEST_LABEL = 60


def fit(
    source: Any,
    /,
    spec: Spec | None = None,
    *,
    by: str | int | Sequence[str | int] = (),
    plot: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Fit lifetime data with a spec's methods.

    How the data were read, and why an estimate is missing, goes to standard error.

    Args:
        source: A file, a frame, a dict of arrays, or one array of failure times.
        spec: A TOML file, a bundled study's name, a dict or a `Study`. By default, a Weibull by maximum likelihood.
        by: A column, or several. The rows of each group are then fitted as if they were a file of their own.
        plot: A file to save a probability plot in. Each group's labels are added to its name.
        **keys: Top-level keys of the spec, or the reader's options (`time`, `status`, `sheet` and so on).

    Returns:
        A row for each method, rule and target, with `estimate`, `sd`, `risk`, `lower`, `upper`, `area` and `status`;
        `p_value`, if a function of the user's gives one; and `message`, if an estimate comes with a note. An estimate
        that does not exist is null. The columns `by` come first.

    Raises:
        InputError: If the data cannot be read, the spec has a mistake, or a method cannot serve these data.

    Example:
        >>> import simstudy
        >>> lives = {"time": [31, 58, 72, 95, 110, 120, 120], "status": [1, 1, 1, 1, 1, 0, 0]}
        >>> exponential = {"estimator": "mle", "known": {"shape": 1.0}}
        >>> fitted = simstudy.fit(lives, targets=["mean_life"], methods={"exponential": exponential})
        >>> fitted["estimate"].round(1).tolist()  # the time on test, 606, over five failures
        [121.2]
    """
    options, keys = split_options(keys)
    checked = read_fit_spec(spec, keys)
    if plot is not None:
        from simstudy.fitting import curves

        curves.check_destination(plot, source)
    groups = read_groups(source, checked.family.start, by, **options)
    with compiling_ahead(built_in(chain(*checked.tables.values()))):
        analyses = [_prepare(data, checked, named=bool(group)) for group, data in groups.items()]
        plots = [None] * len(groups) if plot is None else _plot_files(plot, list(groups))
        rows = [_fit_one(analysis, file) for analysis, file in zip(analyses, plots, strict=True)]
    frame = pd.DataFrame([row for own in rows for row in own], columns=_COLUMNS)
    estimated = frame[frame["status"] == "ok"]
    optional = {"p_value": frame["p_value"], "message": estimated["message"]}
    frame = frame.drop(columns=[name for name, values in optional.items() if values.isna().all()])
    for place, (name, _) in enumerate(next(iter(groups))):
        labels = _as_numbers_if_all_are([group[place][1] for group in groups]).repeat(list(map(len, rows)))
        frame.insert(place, f"by.{name}" if name in _COLUMNS else name, labels.to_numpy(), allow_duplicates=True)
    return frame


def _prepare(data: LifeData, spec: FitSpec, *, named: bool) -> Analysis:
    """A method may serve one group and not another, so a refusal says which."""
    try:
        return prepare(data, spec)
    except InputError as error:
        if not named or data.name in str(error):
            raise
        raise InputError(f"{error} (for {data.name})") from None


def _fit_one(analysis: Analysis, plot: Path | None) -> list[dict[str, Any]]:
    for note in (analysis.data.description, *analysis.notes):
        say(note)
    rows = []
    for method in analysis.methods:
        found = analysis.estimate(method)
        rows += [_row(method.name, estimates) for estimates in found]
        for note in advise(analysis, method, found):
            say(note)
    if plot is not None:
        from simstudy.fitting import curves

        curves.save_plot(analysis, plot)
        if undrawn := [method.name for method in analysis.methods if method.users_code]:
            say(f"The plot has curves for built-in estimators only, so none for {', '.join(undrawn)}.")
    return rows


def _plot_files(plot: str | os.PathLike[str], groups: list[Group]) -> list[Path]:
    """Labels are cut down to what any file system takes, and numbered if two then agree."""
    path = Path(plot)
    if groups == [()]:
        return [path]
    tags = [re.sub(r"[^\w.+-]+", "_", "-".join(label for _, label in group))[:_LONGEST_LABEL] for group in groups]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [f"{number}-{tag}" for number, tag in enumerate(tags, 1)]
    files = [path.with_name(f"{path.stem}-{tag}{path.suffix}") for tag in tags]
    say(f"Each group gets a plot of its own: {some_of([str(file) for file in files])}.")
    return files


def _as_numbers_if_all_are(labels: list[str]) -> pd.Series:
    """A label such as 007 is no number, since it would not come back as it was written."""
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce")
    return numbers if list(map(as_text, numbers.tolist())) == labels else pd.Series(labels)


def _row(method: str, estimates: Estimates) -> dict[str, Any]:
    values = {name: float(estimates.values.get(name, [np.nan])[0]) for name in (*_VALUES, "p_value")}
    status = Status(estimates.status[0]).name.lower()
    return {
        "method": method,
        "rule": estimates.rule,
        "target": estimates.target,
        **values,
        "status": status,
        "message": estimates.messages.get(0),
    }
