"""`simstudy.merge`: joins the folders of a sharded study."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from simstudy.engine.code_records import joined_records
from simstudy.engine.disk import require_space
from simstudy.engine.summary_file import write_summary
from simstudy.errors import InputError
from simstudy.labels import cell_label, some_of
from simstudy.measures.left_out import warn_of_left_out
from simstudy.messages import say
from simstudy.results import Results
from simstudy.store.bounds import read_bounds, write_bounds
from simstudy.store.claim import claim, refuse_foreign
from simstudy.store.inventory import current, missing
from simstudy.store.manifest import Manifest, identity, moved, read_manifest, read_spec, require_manifest
from simstudy.store.parts import Part, decode
from simstudy.store.pieces import Trace
from simstudy.store.reader import StoredStudy, open_folder
from simstudy.store.spans import joined
from simstudy.store.writer import Store
from simstudy.system import quoted


def merge(folders: Iterable[str | os.PathLike[str]], out: str | os.PathLike[str]) -> Results:
    """Copy the rows of one study's shards into one folder, each row once, and say what is missing.

    Args:
        folders: The shards. They are left as they are.
        out: A folder that is new, empty, or an earlier merge of the same study.

    Returns:
        The joined results.

    Raises:
        InputError: If the folders are not of one study, or `out` holds other files or is in use.
        WorkError: If a write fails.

    Example:
        >>> import simstudy
        >>> shards = [simstudy.run("al-omari-2014", f"shard-{i}", replications=20, shard=f"{i}/2") for i in (1, 2)]
        >>> simstudy.merge(shards, "example").summary()["cell"].nunique()
        12
    """
    paths = [Path(folder) for folder in ([folders] if isinstance(folders, str | os.PathLike) else folders)]
    folder = Path(out)
    if not paths:
        raise InputError("merge: name the folders to join.")
    refuse_foreign(folder)
    manifests = {path: require_manifest(path) for path in paths}
    if earlier := read_manifest(folder):
        manifests[folder] = earlier
    _require_one_study(manifests)
    document = read_spec(paths[0])
    shards = [open_folder(path) for path in dict.fromkeys(paths) if path.resolve() != folder.resolve()]
    _require_same_data(shards + ([open_folder(folder)] if earlier else []))

    manifest: Manifest = moved(manifests[paths[0]], paths[0], folder) | {"shard": None, "runs": []}
    manifest["stops"] = {cell: stop for each in manifests.values() for cell, stop in each["stops"].items()}
    manifest |= joined_records(manifests.values())
    with claim(folder):
        store = Store(folder, manifest)
        store.keep_only(store.holdings(), "they are not of this study, or were there twice")
        manifest["runs"] += [run for shard in shards for run in shard.manifest["runs"] if run not in manifest["runs"]]
        store.save()
        store.save_spec(document)
        _copy_rows({path: part for shard in shards for path, part in shard.parts.items()}, store)
        store.save()
        bounds = {pair: found for path in manifests for pair, found in read_bounds(path, manifest).items()}
        write_bounds(folder, manifest, bounds)
        warn_of_left_out(write_summary(folder))
    _report(store, [each["shard"] for each in manifests.values()])
    return Results(folder)


def _require_one_study(manifests: Mapping[Path, Manifest]) -> None:
    (first, wanted), *others = ((path, identity(manifest)) for path, manifest in manifests.items())
    for path, found in others:
        if difference := next((key for key in wanted if found[key] != wanted[key]), None):
            raise InputError(
                f"{path} and {first} differ in their {difference}, so they are not parts of one study; "
                "run each shard with the same spec and options, and merge into a new folder."
            )


def _require_same_data(shards: list[StoredStudy]) -> None:
    """Where two folders drew the same block, they must have drawn the same data."""
    seen: dict[tuple[str, range], tuple[Trace, Path]] = {}
    for shard in shards:
        for (cell, _), held in shard.holdings.items():
            for trace in {each for holding in held for each in (holding.piece.drawn.whole, holding.piece.drawn.head)}:
                expected, other = seen.setdefault((cell, trace.span), (trace, shard.folder))
                if not trace.matches(expected, generator="generator" in shard.cell_settings[cell]):
                    raise InputError(
                        f"{shard.folder} and {other} hold different data sets for the same replications of "
                        f"cell {cell}; leave one of them out."
                    )


def _copy_rows(parts: Mapping[Path, Part], store: Store) -> None:
    new = defaultdict(list)
    for held in current(store.parts | dict(parts), store.manifest).values():
        for holding in held:
            if holding.path in parts:
                new[holding.path].append(holding)
    require_space(store.folder, sum(path.stat().st_size for path in new))
    for path, held in sorted(new.items()):
        stored = decode(path, parts[path])
        store.add_rows(stored[holding.position].cut(holding.span) for holding in held)
    store.flush()


def _report(store: Store, shards: list[list[int] | None]) -> None:
    manifest = store.manifest
    spans = defaultdict(list)
    for cell, _, span in missing(store.holdings(), manifest):
        spans[cell].append(span)
    if not spans:
        say(f"Merged into {store.folder}; nothing is missing.")
        return
    lines = [f"warning: {store.folder} is partial."]
    counts = {shard[1] for shard in shards if shard}
    if len(counts) == 1 and all(shards):
        (count,) = counts
        if absent := [f"{number}/{count}" for number in range(1, count + 1) if [number, count] not in shards]:
            lines.append(f"Missing shards: {some_of(absent, 20)}.")
    cells = [cell for cell in manifest["cells"] if cell["id"] in spans]
    lines.append(f"Missing replications, in {len(cells):,} of {len(manifest['cells']):,} cells:")
    for cell in cells[:10]:
        ranges = some_of([f"{span.start}-{span.stop - 1}" for span in joined(spans[cell["id"]])])
        lines.append(f"  {cell_label(cell['id'], cell['varied'])}: {ranges}")
    if len(cells) > 10:
        lines.append("  ...")
    out = quoted(store.folder)
    lines.append(f"Merge again with the finished shards, or run the study with --out {out} to compute the rest.")
    say("\n".join(lines))
