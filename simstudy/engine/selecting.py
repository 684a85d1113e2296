"""Finds the cell that `--cell` names."""

import re
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.store.labels import as_text, cell_label, some_of
from simstudy.store.manifest import Manifest


def select_cell(manifest: Manifest, text: str) -> str:
    """Return the id of the one cell with that id, or with those settings: "n=25,shape=0.8"."""
    cells = found = manifest["cells"]
    if "=" not in str(text):
        found = [cell for cell in cells if cell["id"] == str(text).strip()]
    else:
        known = dict.fromkeys(key for cell in cells for key in cell["settings"])
        for key, value in _pairs(text):
            if key not in known:
                raise InputError(f"--cell {text}: the study has no setting {key!r}; {suggest(key, known)}")
            found = [cell for cell in found if key in cell["settings"] and _same(cell["settings"][key], value)]
    if len(found) == 1:
        return found[0]["id"]
    labels = some_of([cell_label(cell["id"], cell["varied"]) for cell in found or cells])
    problem = f"{len(found)} cells match" if found else "no such cell"
    raise InputError(f"--cell {text}: {problem}; give the id or the settings of one of {labels}.")


def _pairs(text: str) -> list[tuple[str, str]]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for char in text:
        depth += (char in "[{(") - (char in "]})")
        if char == "," and not depth:
            items.append("")
        else:
            items[-1] += char
    return [(key.strip(), value) for key, _, value in (item.partition("=") for item in items if item.strip())]


def _same(setting: Any, text: str) -> bool:
    return _tokens(as_text(setting)) == _tokens(text)


def _tokens(text: str) -> list[float | str]:
    """Spaces, quotes and the spelling of numbers do not count."""
    tokens: list[float | str] = []
    for token in re.findall(r"[][{}=,]|[^][{}=,\s\"']+", text):
        try:
            tokens.append(float(token))
        except ValueError:
            tokens.append(token)
    return tokens
