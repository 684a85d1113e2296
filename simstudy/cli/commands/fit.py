from pathlib import Path
from typing import Annotated, Any

import typer

import simstudy
from simstudy.output.formats import Format
from simstudy.output.options import FormatOption
from simstudy.readers import options


def command(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A data file, or - for standard input.")],
    spec: Annotated[str | None, typer.Option(help="The family, targets and methods. Default: Weibull by mle.")] = None,
    format: FormatOption = Format.TEXT,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a probability plot: png, pdf or svg.")] = None,
    time: options.Time = None,
    lower: options.Lower = None,
    upper: options.Upper = None,
    status: options.Status = None,
    count: options.Count = None,
    cause: options.Cause = None,
    failures: options.Failures = None,
    removed: options.Removed = None,
    ignore: options.Ignore = None,
    failed: options.Failed = None,
    survived: options.Survived = None,
    failure_times: options.FailureTimes = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Fit a data file with a spec's methods."""
    from simstudy.spec.fitting import read_fit_spec

    checked: Any = read_fit_spec(spec, {})  # before the slow imports, and only once: it may come from a pipe
    from simstudy.output.printing import print_frame

    frame = simstudy.fit(
        data,
        checked,
        plot=plot,
        time=time,
        lower=lower,
        upper=upper,
        status=status,
        count=count,
        cause=cause,
        failures=failures,
        removed=removed,
        ignore=ignore,
        failed=failed,
        survived=survived,
        failure_times=failure_times,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    print_frame(frame, format)
    if not (frame["status"] == "ok").any():
        raise simstudy.WorkError("nothing could be estimated")
