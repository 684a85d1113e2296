from typing import Annotated

import typer

import simstudy
from simstudy.choices import Failures, Format
from simstudy.cli.options import FailuresOption, FormatOption, MeasureOption, split_names
from simstudy.cli.reader_options import Decimal, Encoding, Lower, Sheet, Upper


def _column(holds: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="COL", help=f"The column of {holds}.")


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="CSV, xlsx or Parquet, or - for standard input.")],
    estimate: Annotated[str, _column("estimates")],
    truth: Annotated[str | None, typer.Option(metavar="X", help="The true value: a number, or a column.")] = None,
    se: Annotated[str | None, _column("standard errors; with no bounds, intervals are normal")] = None,
    df: Annotated[
        str | None, typer.Option(metavar="X", help="Degrees of freedom, for t intervals: a number, or a column.")
    ] = None,
    lower: Lower = None,
    upper: Upper = None,
    p_value: Annotated[str | None, _column("p-values")] = None,
    method: Annotated[str | None, _column("methods")] = None,
    replication: Annotated[str | None, _column("replication numbers, which pair the methods")] = None,
    by: Annotated[list[str] | None, _column("a setting that was varied; repeat for more")] = None,
    against: Annotated[str | None, typer.Option(metavar="METHOD", help="Add precision relative to this one.")] = None,
    level: Annotated[float, typer.Option(help="Of the intervals from --se, and of tests.")] = 0.95,
    null: Annotated[float, typer.Option(help="The value that an interval must exclude to reject.")] = 0.0,
    format: FormatOption = Format.TEXT,
    failures: FailuresOption = Failures.OWN,
    measure: MeasureOption = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Show the performance measures of replications made by other software."""
    from simstudy.output.console import print_summary

    frame = simstudy.assess(
        file,
        estimate=estimate,
        truth=truth,
        se=se,
        df=df,
        lower=lower,
        upper=upper,
        p_value=p_value,
        method=method,
        replication=replication,
        by=by or (),
        against=against,
        level=level,
        null=null,
        failures=failures,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    print_summary(frame, format, measures=split_names(measure))
