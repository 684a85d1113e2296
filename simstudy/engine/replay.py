"""`simstudy.replay`: one replication again, without the others."""

import os
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy import simulation
from simstudy.engine.blocks import Block
from simstudy.engine.halted_rows import halted
from simstudy.engine.hints import remembered
from simstudy.engine.isolation import workers_for
from simstudy.errors import InputError, suggest
from simstudy.labels import as_text, cell_label, some_of
from simstudy.messages import say
from simstudy.model.study import Study
from simstudy.spec.build import from_document
from simstudy.spec.build import study as build_study
from simstudy.spec.source import Spec
from simstudy.store.columns import Series, build_table, series_of
from simstudy.store.inventory import Holdings, current, scan
from simstudy.store.manifest import Manifest, read_spec, require_manifest
from simstudy.store.parts import Part, decode


class Replay(NamedTuple):
    data: Any
    """A frame in the layout that `fit` reads; or, from the user's generator, whatever it returned.

    None if a crash or the time limit lost the data set.
    """
    estimates: pd.DataFrame
    """The replication's rows, computed afresh."""


def replay(folder: str | os.PathLike[str], *, cell: str, replication: int, spec: Spec | None = None) -> Replay:
    """Draw one replication's data again, and apply every method to it. This runs the code that the study names.

    Args:
        folder: A results folder, or `Results`.
        cell: An id from the results, or settings such as "n=25,shape=0.5".
        replication: Its number, from 0.
        spec: The study, when its code has moved or its functions were given as objects in another process.

    Returns:
        The pair `data`, `estimates`. The data are a frame in the layout that `fit` reads, or whatever the user's
        generator returned. The estimates are a frame of the replication's rows.

    Raises:
        InputError: If the folder has no such cell or replication, or the study's code cannot be found.
        WorkError: If the user's generator raises.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> data, estimates = simstudy.replay(results, cell="n=25,shape=0.5", replication=7)
        >>> int(data["count"].sum())
        25
    """
    path = Path(folder)
    manifest = require_manifest(path)
    cell_id = select_cell(manifest, cell)
    limit = manifest["replications"]
    if isinstance(replication, bool) or not isinstance(replication, int | np.integer) or not 0 <= replication < limit:
        raise InputError(f"--replication {replication}: {path} has replications 0 to {limit - 1}; give one of those.")
    number = int(replication)
    spec = remembered(path) if spec is None else spec
    study = _study_as_run(path, manifest) if spec is None else build_study(spec, seed=manifest["seed"])
    chosen = next((each for each in study.cells if each.id == cell_id), None)
    if chosen is None:
        raise InputError(f"the study {study.name} has no cell {cell_id}; give the spec that wrote {path}.")

    chosen = replace(chosen, truths=manifest.get("truths", {}).get(chosen.fingerprint))

    parts, _ = scan(path)
    holdings = {
        key: [each for each in held if number in each.span]
        for key, held in current(parts, manifest).items()
        if key[0] == cell_id
    }
    # Where every method is known to return, they run in this process, so that a debugger can stop in them.
    halts = any(halted(parts, holdings))
    returns = all(holdings.get((cell_id, each.name)) for each in study.methods) and not halts
    with closing(workers_for(study, jobs=1, isolate=not returns)) as workers:
        workers.expects_crash = halts
        outcome = workers.compute(Block(chosen, study.methods, range(number, number + 1)))
    for raised in {each.who: each for each in outcome.raised}.values():
        who = raised.who[0].upper() + raised.who[1:]
        say(f"{who} {'failed' if raised.halted else 'raised'}:\n{raised.traceback.rstrip()}")
    estimates = _frame(series_of(outcome.rows))
    _warn_if_unlike_stored(estimates, parts, holdings, number)
    if any(raised.lost for raised in outcome.raised):
        return Replay(None, estimates)
    return Replay(simulation.draw(study.context, chosen, number, number + 1).shown(0), estimates)


def _study_as_run(folder: Path, manifest: Manifest) -> Study:
    route = manifest.get("code_folder")
    document = read_spec(folder)
    try:
        return from_document(document, (folder / route).resolve() if route else None)
    except InputError as error:
        raise InputError(
            f"{error}\nIf the study's code has moved, name its spec with --spec; in Python, pass the study as `spec`."
        ) from error


def _frame(series: list[Series]) -> pd.DataFrame:
    frame = build_table(series).to_pandas()
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))


def _warn_if_unlike_stored(fresh: pd.DataFrame, parts: Mapping[Path, Part], holdings: Holdings, number: int) -> None:
    unlike = []
    for (_, method), held in holdings.items():
        for holding in held if method in set(fresh["method"]) else ():
            rows = decode(holding.path, parts[holding.path])[holding.position].cut(range(number, number + 1))
            # A message may hold an address in memory, or a path.
            stored, again = (
                frame.drop(columns="message").astype(object).to_csv(index=False)
                for frame in (_frame(series_of([rows])), fresh[fresh["method"] == method])
            )
            if stored != again:
                unlike.append(method)
    if unlike:
        say(
            f"warning: the stored rows of {', '.join(unlike)} differ from these. The code, a package or the kind of "
            "CPU has changed since the run, or a function draws random numbers from elsewhere than `rng`."
        )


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
            found = [cell for cell in found if _has(cell, key, value)]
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


def _has(cell: Mapping[str, Any], key: str, text: str) -> bool:
    """An object goes by its name among the settings, and by its label among those that vary."""
    spellings = (cell[table].get(key) for table in ("settings", "varied"))
    return any(each is not None and _tokens(as_text(each)) == _tokens(text) for each in spellings)


def _tokens(text: str) -> list[float | str]:
    """Spaces, quotes and the spelling of numbers do not count."""
    tokens: list[float | str] = []
    for token in re.findall(r"[][{}=,]|[^][{}=,\s\"']+", text):
        try:
            tokens.append(float(token))
        except ValueError:
            tokens.append(token)
    return tokens
