"""Words for the Python objects that a spec holds in place of plain values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from simstudy.labels import some_of
from simstudy.model.family import Family
from simstudy.spec.document import has_generator

_LONGEST_LABEL = 40
_AS_LISTS = "reach your functions as lists, in which `* 2` repeats and `+` joins; convert each with np.asarray"


def label_objects(objects: Mapping[str, Any], document: Mapping[str, Any]) -> dict[str, str]:
    """A short label for each name. No two values of one key read the same."""
    grid, cases = document.get("grid", {}), document.get("case", [])
    axes = [*(axis for axis in grid.values() if isinstance(axis, list)), *(case.values() for case in cases)]
    texts = {value for axis in axes for value in axis if isinstance(value, str)} if objects else set()
    labels: dict[str, str] = {}
    taken: set[tuple[str, str]] = set()
    for name, value in objects.items():
        key = re.sub(r" \d+$", "", name[1:].rpartition(">:")[0])
        label = plain = _label(value)
        copies = 1
        while (key, label) in taken or label in texts:
            copies += 1
            label = f"{plain} {copies}"
        taken.add((key, label))
        labels[name] = label
    return labels


def _label(value: Any) -> str:
    if isinstance(value, Family):
        namespace = getattr(getattr(value.cumulative_hazard, "py_func", value.cumulative_hazard), "__globals__", {})
        return next((name for name, each in namespace.items() if each is value and name[0] != "_"), "family")
    if isinstance(value, partial):
        return _call(_label(value.func), value.args, value.keywords)
    of_scipy = type(value).__module__.startswith("scipy.stats")
    if of_scipy and hasattr(value, "kwds"):  # a frozen distribution
        return _call(value.dist.name, value.args, value.kwds)
    if isinstance(name := getattr(value, "name" if of_scipy else "__name__", None), str):
        return name.strip("<>")
    sized = hasattr(value, "__len__")  # the text of a set may differ between two runs, and that of a frame is slow
    return text if not sized and _reads_well(text := repr(value)) else type(value).__name__


def _call(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> str:
    texts = [*map(_argument, arguments), *(f"{key}={_argument(value)}" for key, value in keywords.items())]
    return text if _reads_well(text := f"{name}({', '.join(texts)})") else name


def _argument(value: Any) -> str:
    return str(value) if isinstance(value, str | int | float) else _label(value)


def _reads_well(text: str) -> bool:
    return len(text) <= _LONGEST_LABEL and text.isprintable() and "<" not in text and " at 0x" not in text


def array_warnings(document: Mapping[str, Any], earlier: Sequence[str]) -> tuple[str, ...]:
    """`earlier` are the warnings of the study that the document came from, whose arrays are lists by now."""
    keys = list(dict.fromkeys(_keys_with_arrays(document))) if has_generator(document) else []
    if keys:
        return (f"the NumPy arrays under {some_of(keys)} {_AS_LISTS}",)
    return tuple(warning for warning in earlier if warning.endswith(_AS_LISTS))


def _keys_with_arrays(document: Mapping[str, Any]) -> Iterator[str]:
    grid, cases = document.get("grid"), document.get("case")
    for key, axis in grid.items() if isinstance(grid, Mapping) else ():
        # An axis may itself be an array of numbers.
        if _dimensions(axis) > 1 or (isinstance(axis, list | tuple) and any(map(_holds_array, axis))):
            yield f"grid.{key}"
    for case in cases if isinstance(cases, list | tuple) else ():
        if isinstance(case, Mapping):
            yield from (f"case.{key}" for key, value in case.items() if _holds_array(value))


def _dimensions(value: Any) -> int:
    return getattr(value, "ndim", 0) if type(value).__module__ == "numpy" else 0


def _holds_array(value: Any) -> bool:
    """Itself, or as an item."""
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    return any(map(_dimensions, [value, *items]))
