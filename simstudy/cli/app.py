"""Gathers the commands, and turns errors into messages and exit codes."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

import simstudy
from simstudy.cli import commands
from simstudy.errors import InputError, WorkError
from simstudy.messages import say
from simstudy.system import sigterm_as_ctrl_c
from simstudy_kernels import CompilerOffError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(simstudy.__version__)
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Monte Carlo simulation studies with a compiled hot loop."""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in iter_modules(commands.__path__)]
    for name in [name for name in names if [name] == arguments[:1]] or names:
        app.command(name)(import_module(f"{commands.__name__}.{name}").command)
    return app


def main() -> None:
    # Importing numba and pandas makes many objects and no garbage. Looking through them, again and again and
    # once more at exit, would take a third of a small study's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe would get the system's code page on Windows, which lacks most letters.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        with sigterm_as_ctrl_c():
            build_app(sys.argv[1:])(prog_name="simstudy")
    except (InputError, CompilerOffError) as error:
        say(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (WorkError, OSError) as error:
        say(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        say("error: out of memory; use fewer --jobs, or a smaller n or fewer iterations")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
