"""The progress bar. It shows only when standard error is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from simstudy.messages import printable


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that moves the bar on."""
    if not total or not sys.stderr.isatty():
        yield lambda units: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    name = TextColumn("{task.description}", markup=False)
    columns = name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left"
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda units: bar.advance(task, units) if units else None
