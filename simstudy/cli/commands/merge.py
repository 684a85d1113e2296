from pathlib import Path
from typing import Annotated

import typer

import simstudy


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The shards' results folders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the whole study.")],
) -> None:
    """Join the shards of a study, and name what is missing."""
    simstudy.merge(folders, out)
