from typing import Annotated

import typer

import simstudy
from simstudy.choices import Format
from simstudy.cli.options import Folder, FormatOption


def command(
    folder: Folder,
    measure: Annotated[str, typer.Option(metavar="M", help="What to rank by, such as bias or coverage.")] = "mse",
    format: FormatOption = Format.TEXT,
) -> None:
    """Count the cells in which each method is the best, or cannot be told from the best."""
    from simstudy.output.console import print_frame

    print_frame(simstudy.rank(folder, measure=measure), format)
