from typing import Annotated

import typer

import simstudy
from simstudy.choices import Failures, TableFormat
from simstudy.cli.options import FailuresOption, Folder, MeasureOption, split_names


def _axis(name: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="NAMES", help=f"What labels the {name}: settings, method, rule, target, measure.")


def command(
    folder: Folder,
    format: Annotated[TableFormat, typer.Option(help="LaTeX needs the booktabs package.")] = TableFormat.MARKDOWN,
    measure: MeasureOption = None,
    rows: Annotated[list[str] | None, _axis("rows")] = None,
    columns: Annotated[list[str] | None, _axis("columns")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Keep this value of a setting, method, rule or target; or use !=, <, <=, >, >=. Repeatable.",
        ),
    ] = None,
    failures: FailuresOption = Failures.OWN,
    mcse: Annotated[bool, typer.Option(help="Show Monte Carlo standard errors.")] = True,
    caption: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of the generated one.")] = None,
    cell: Annotated[
        str | None, typer.Option(metavar="TEMPLATE", help='Several measures in each entry, as in "{mean} ({mse})".')
    ] = None,
    digits: Annotated[int | None, typer.Option(metavar="N", help="Decimals. Default: what the error supports.")] = None,
    bold_best: Annotated[bool, typer.Option("--bold-best", help="Set the best method in bold, with its ties.")] = False,
    label: Annotated[str | None, typer.Option(metavar="KEY", help="For LaTeX's cross-references.")] = None,
) -> None:
    """Write a table for a paper."""
    from simstudy.output.console import write

    write(
        simstudy.table(
            folder,
            measures=split_names(measure),
            rows=split_names(rows),
            columns=split_names(columns),
            where=where,
            failures=failures,
            mcse=mcse,
            caption=caption,
            format=format,
            cell=cell,
            digits=digits,
            bold_best=bold_best,
            label=label,
        )
    )
