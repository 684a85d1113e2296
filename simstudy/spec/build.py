"""Builds a study from a spec."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from simstudy.errors import suggest
from simstudy.keys import limits
from simstudy.keys.digest import digest
from simstudy.keys.kinds import FINITE, POSITIVE, TEXT, ImpossibleError, SpecError
from simstudy.labels import as_text
from simstudy.measures.registry import MEASURES
from simstudy.model.design import Design
from simstudy.model.study import Cell, Context, Goal, Study
from simstudy.spec.code import CodeDigests
from simstudy.spec.compatibility import Pairing, build_methods
from simstudy.spec.context import read_context
from simstudy.spec.design import GENERATED_ROWS, in_numbers, read_design
from simstudy.spec.digests import cell_digest
from simstudy.spec.families import check_at_truth, find_family
from simstudy.spec.grids import Settings, kept, source_of, telling_cells, varied_settings
from simstudy.spec.methods import quantities_of
from simstudy.spec.source import Source, Spec, blaming, read_source

_STEPS_A_ROW = 32
"""About how many more rows the likelihood needs to integrate competing causes across intervals."""


def study(spec: Spec | None = None, /, **keys: Any) -> Study:
    """Check a spec and expand its grid. Nothing is drawn or estimated.

    Args:
        spec: A TOML file, a bundled study's name, a dict or a `Study`. It may be left out.
        **keys: Top-level keys of the spec, each replacing the spec's own whole. A function or a `Family` may stand
            wherever a file has `module:name`.

    Returns:
        The checked study, for `run` or `check`.

    Raises:
        InputError: If the spec has a mistake. The message names the key and the remedy.

    Example:
        >>> import simstudy
        >>> data = {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "complete"}
        >>> keys = {"seed": 1, "replications": 100, "targets": ["shape"], "methods": {"mle": "mle"}}
        >>> study = simstudy.study(name="sizes", data=data, grid={"n": [10, 40]}, **keys)
        >>> [cell.settings["n"] for cell in study.cells]
        [10, 40]
    """
    # The user's code may have been edited since, so a study that names any is always read again.
    if isinstance(spec, Study) and all(value is None for value in keys.values()) and not _names_code(spec):
        return spec
    return from_source(read_source(spec, keys))


def from_document(document: Mapping[str, Any], folder: Path | None) -> Study:
    """Build a stored study again, with the user's modules in `folder`."""
    return from_source(replace(read_source(document, {}), folder=folder))


def from_source(source: Source) -> Study:
    with blaming(source.label):
        return _build(source)


def _names_code(built: Study) -> bool:
    tables = [each.settings for each in built.methods] + [each.settings for each in built.cells]
    tables += [table["loss"] for table in tables if isinstance(table.get("loss"), dict)]
    return any(":" in str(table.get(key)) for table in tables for key in ("estimator", "generator", "family"))


def _build(source: Source) -> Study:
    document = source.document
    if not re.fullmatch(r"[^./\\\x00-\x1f][^/\\\x00-\x1f]{0,199}", document["name"]):
        raise SpecError("name", "names the results folder; use 1 to 200 characters, no slash, and no dot first")
    data, grid, cases = (document.get(key, empty) for key, empty in (("data", {}), ("grid", {}), ("case", [])))
    additions = kept(varied_settings(data, grid, cases), data, document.get("keep"))
    for key, example in (("seed", "1"), ("replications", "1000"), ("targets", '["shape", "scale"]')):
        if key not in document:
            raise SpecError(key, f"missing; add it above the first table, as in {key} = {example}")
    context = read_context(source)
    null = _read_null(document.get("null", {}), context.targets)
    context = replace(context, null=null)
    precision = {measure: _read_goal(measure, goal) for measure, goal in document.get("precision", {}).items()}
    code = CodeDigests(context)
    pairing = Pairing(build_methods(document, code), context)
    if len(additions) * len(pairing.methods) > limits.PAIRS:
        raise SpecError("grid", f"cells times methods is over the limit of {limits.PAIRS:,}; split the study")
    built_in = not all(method.users_code for method in pairing.methods)
    labelled = {id(addition) for addition in additions if _has_label(data | addition, context)}
    if labelled and ("label" in data or "label" in grid):
        raise SpecError(f"{'data' if 'label' in data else 'grid'}.label", "names a case; move it into a [[case]]")
    shown = (("label", *grid) if id(addition) in labelled else addition for addition in additions)
    varied_keys = list({key: None for keys in shown for key in keys if key != "truth"})

    def in_data(error: SpecError, addition: Settings) -> SpecError:
        problem = error.problem
        if isinstance(error, ImpossibleError) and addition:
            problem += f" (in the cell {_label(addition)})"
            if grid:
                problem += '. To drop such cells, put a condition like keep = "failures <= n" above the first table'
        return SpecError(source_of(error.key, grid, cases), problem)

    def checked(addition: Settings) -> Cell:
        settings = data | addition
        varied = {key: context.shown(settings.get(key)) for key in varied_keys}
        try:
            if id(addition) in labelled and not TEXT.check("label", settings.pop("label")).strip():
                raise SpecError("label", "is empty; name the case, or drop it")
            design = _read_data(settings, context, built_in)
        except SpecError as error:
            raise in_data(error, addition) from None
        try:
            _check_formulas(design, context)
            pairing.check(design)
        except SpecError as error:
            raise (
                SpecError(error.key, f"{error.problem} (in the cell {_label(addition)})") if cells else error
            ) from None
        try:
            design = design and in_numbers(design)
        except SpecError as error:
            raise in_data(error, addition) from None
        return _cell(settings, varied, design, code)

    # A few cells go first, so that a mistake late in a large grid is found at once.
    cells: dict[str, Cell] = {}
    ids: dict[int, str] = {}
    for addition in chain(telling_cells(additions), additions):
        if id(addition) not in ids:
            cell = checked(addition)
            if cells.setdefault(cell.id, cell) is not cell:
                problem = f"the cell {_label(addition)} comes up twice; drop the repeat"
                raise SpecError("grid" if grid else "case", problem)
            ids[id(addition)] = cell.id
    _check_labels(cells.values(), "grid" if grid else "case")
    return Study(
        name=document["name"],
        replications=document["replications"],
        null=null,
        precision=precision,
        cells=tuple(cells[ids[id(addition)]] for addition in additions),
        methods=pairing.methods,
        context=code.pinned_context(),
        document=document,
        warnings=(*source.warnings, *pairing.warnings()),
    )


def _label(addition: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {reprlib.repr(value)}" for key, value in addition.items()) or "of [data] alone"


def _check_labels(cells: Iterable[Cell], key: str) -> None:
    """Tables tell cells apart by the text of their settings, in which 1 and "1" are alike."""
    seen: dict[tuple[str, ...], Cell] = {}
    for cell in cells:
        other = seen.setdefault(tuple("" if value is None else as_text(value) for value in cell.varied.values()), cell)
        if other is not cell:
            both = f"the cells {_label(other.varied)} and {_label(cell.varied)}"
            raise SpecError(key, f"{both} would read the same in tables; spell one differently")


def _has_label(settings: Mapping[str, Any], context: Context) -> bool:
    """To a generator that takes `label`, or a family with such a parameter, it is a setting like any other."""
    if "label" not in settings:
        return False
    if "generator" in settings:
        from simstudy.usercode.calls import generator_takes

        if generator_takes("label", settings, context):
            return False
    with suppress(SpecError):  # which is raised again when the cell is read
        return "label" not in find_family(settings.get("family"), context).by_name
    return True


def _read_data(settings: Mapping[str, Any], context: Context, built_in: bool) -> Design | None:
    """A generator that takes `family` may mean anything by it, unless a built-in estimator is to serve its data."""
    if "generator" in settings:
        from simstudy.usercode.calls import generator_calls, generator_takes

        generator_calls(settings, context)
        if "family" not in settings or (generator_takes("family", settings, context) and not built_in):
            return None
    return read_design(settings, context)


def _check_formulas(design: Design | None, context: Context) -> None:
    if design:
        quantities_of(design)
        check_at_truth(design, context)
    elif context.quantities:
        raise SpecError("quantities", "these need a family; give one beside the generator, or true values from `truth`")


def _cell(settings: dict[str, Any], varied: Settings, design: Design | None, digests: CodeDigests) -> Cell:
    identity = cell_digest(settings, design)
    code = digests.of(settings, ("generator", "truth", "family") if design else ("generator", "truth"))
    if design and design.loss_family:
        code += digests.of(settings["loss"], ("family",))
    if design and "generator" in settings:
        code.append("life data")
    units = settings.get("n")
    size = design.outline.rows * design.causes if design else units if isinstance(units, int) else GENERATED_ROWS
    if design and design.integrates_causes:
        size *= _STEPS_A_ROW
    fingerprint = digest(digests.context.seed, identity, code)
    return Cell(identity[:12], settings, varied, fingerprint, max(size, 1), life_data=design is not None)


def _read_null(null: Mapping[str, Any], targets: tuple[str, ...]) -> dict[str, float]:
    for target in null:
        if target not in targets:
            raise SpecError(f"null.{target}", f"is not one of the targets; {suggest(target, targets)}")
    return {target: FINITE.check(f"null.{target}", value) for target, value in null.items()}


def _read_goal(measure: str, goal: Any) -> Goal:
    key = f"precision.{measure}"
    if measure not in MEASURES:
        raise SpecError(key, f"unknown measure; {suggest(measure, MEASURES)}")
    if not isinstance(goal, str):
        return Goal(POSITIVE.check(key, goal), relative=False)
    if not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+) ?%", goal):
        raise SpecError(key, f'cannot read {goal!r}; give an MCSE such as 0.002, or a percentage such as "1%"')
    return Goal(POSITIVE.check(key, float(goal[:-1])) / 100, relative=True)
