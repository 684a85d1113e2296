"""Carries a study's context to workers in other processes and on other machines."""

import atexit
import io
import pickle
import shutil
import tempfile
import threading
import time
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import simstudy
from simstudy.errors import WorkError
from simstudy.model.study import Context
from simstudy.usercode.global_streams import HOMES
from simstudy.usercode.warning_log import put_first, raising_filters

if TYPE_CHECKING:
    from simstudy.engine.tasks import Task

_unpacking = threading.Lock()


class Parcel(NamedTuple):
    version: str
    context: bytes
    """Pickled once, and unpickled once per worker, so that a user's numba functions compile once."""
    sources: tuple[tuple[str, str], ...]
    """The user's modules, by relative path, for workers that cannot see them."""


def pack(context: Context, *, shared_disk: bool) -> Parcel:
    import cloudpickle

    from simstudy.usercode.modules import sources

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            """A copy of a global random stream would give every worker the same numbers."""
            return (resolve_name, (HOMES[id(value)],)) if id(value) in HOMES else super().reducer_override(value)

    pickled = io.BytesIO()
    try:
        # A function may count on the caller's choice of which warnings are raised.
        Pickler(pickled).dump((context, raising_filters(), np.geterr()))
    except Exception as error:  # A user's object can raise anything while it is pickled.
        raise WorkError(f"your functions cannot be sent to workers ({error}); put them in a module.") from error
    return Parcel(simstudy.__version__, pickled.getvalue(), () if shared_disk else tuple(sources(context).items()))


def perform(context: Context, task: "Task") -> tuple[Any, float]:
    """Return a task's result and the seconds that it took."""
    began = time.perf_counter()
    return task.function(context, task.argument), time.perf_counter() - began


def perform_remotely(parcel: Parcel, task: "Task") -> tuple[Any, float]:
    with _unpacking:
        context = _unpack(parcel)
    return perform(context, task)


@lru_cache(maxsize=8)
def _unpack(parcel: Parcel) -> Context:
    if parcel.version != simstudy.__version__:
        raise WorkError(f"a worker has simstudy {simstudy.__version__}; install {parcel.version} on every worker.")
    try:
        context, filters, floating_point = pickle.loads(parcel.context)
    except Exception as error:  # As above.
        raise WorkError(f"a worker could not load your functions ({error}); install what they import there.") from error
    put_first(filters)
    np.seterr(**floating_point)
    if not parcel.sources:
        return context
    folder = Path(tempfile.mkdtemp(prefix="simstudy-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, text in parcel.sources:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return replace(context, folder=folder)
