from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from simstudy.errors import InputError
from simstudy.messages import say
from simstudy.system import quoted, refuse_unstorable


def command(name: Annotated[str, typer.Argument(metavar="NAME", help="The spec goes to NAME.toml.")]) -> None:
    """Write a commented starter spec."""
    path = Path(name if name.endswith(".toml") else f"{name}.toml")
    if path.name.startswith("."):
        raise InputError(f"{name!r} cannot name a study; give a name such as my-study")
    refuse_unstorable(path, "choose another name")
    try:
        with path.open("xb") as file:
            file.write(files("simstudy").joinpath("starter.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: already exists; choose another name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another name or folder") from None
    say(f"Wrote {path}. Edit it, then: simstudy run {quoted(path)}")
