"""Command-line options for reading a file. Each is named after its keyword in the reader, and defaults to None."""

import inspect
from collections.abc import Callable
from typing import Annotated

import typer


def _column(flag: str, holds: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar="COL", help=f"The column of {holds}.")


# Any table.
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number.")]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark: point or comma.")]
Encoding = Annotated[str | None, typer.Option("--encoding", metavar="NAME", help="The text encoding, such as cp1251.")]

# Life data.
DataArgument = Annotated[str, typer.Argument(metavar="DATA", help="A data file, or - for standard input.")]
Time = Annotated[str | None, _column("--time", "times")]
Lower = Annotated[str | None, _column("--lower", "lower bounds")]
Upper = Annotated[str | None, _column("--upper", "upper bounds")]
Status = Annotated[str | None, _column("--status", "codes that tell failures from survivors")]
Count = Annotated[str | None, _column("--count", "units per row")]
Cause = Annotated[str | None, _column("--cause", "causes")]
Failures = Annotated[str | None, _column("--failures", "failures per row, in a progressive table")]
Removed = Annotated[str | None, _column("--removed", "units removed per row, in a progressive table")]
Entry = Annotated[str | None, _column("--entry", "ages at which units came under observation")]
Ignore = Annotated[list[str] | None, typer.Option("--ignore", metavar="COL", help="A column to leave out. Repeatable.")]
Failed = Annotated[
    list[str] | None, typer.Option("--failed", metavar="CODE", help="A status that means a failure. Repeatable.")
]
Survived = Annotated[
    list[str] | None, typer.Option("--survived", metavar="CODE", help="A status that means a survivor. Repeatable.")
]
Censoring = Annotated[
    str | None,
    typer.Option(
        "--censoring",
        metavar="SIDE",
        help="What a censored status means: right (a survivor, the default) or left (below a detection limit).",
    ),
]
FailureTimes = Annotated[
    str | None,
    typer.Option(
        "--failure-times",
        metavar="KIND",
        help="In a progressive table: exact (at the row's time) or interval (since the time before).",
    ),
]

_OF_LIFE_DATA = {
    **{"time": Time, "lower": Lower, "upper": Upper, "status": Status, "count": Count, "cause": Cause},
    **{"failures": Failures, "removed": Removed, "entry": Entry, "ignore": Ignore, "failed": Failed},
    **{"survived": Survived, "censoring": Censoring, "failure_times": FailureTimes},
    **{"sheet": Sheet, "decimal": Decimal, "encoding": Encoding},
}


def reads_life_data(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command all these options. They arrive in its last parameter, which collects keywords."""
    *own, _ = inspect.signature(command).parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OF_LIFE_DATA.items()
    ]
    command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    return command
