"""The stages of a run, from taking stock of the folder to its summary."""

import time
from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from simstudy import simulation
from simstudy.compiling import built_in, compiling_ahead
from simstudy.engine.block_size import Pace
from simstudy.engine.blocks import Block, Outcome, plan
from simstudy.engine.disk import require_space
from simstudy.engine.isolation import workers_for
from simstudy.engine.oversight import Oversight
from simstudy.engine.precision import checkpoints, shortfalls
from simstudy.engine.progress import progress_bar
from simstudy.engine.provenance import environment, now
from simstudy.engine.restoration import bring_back
from simstudy.engine.scheduler import Workers
from simstudy.engine.shards import WHOLE, Shard
from simstudy.engine.staleness import Redraws, explain
from simstudy.engine.summary_file import write_summary
from simstudy.engine.target_lists import relate_targets
from simstudy.engine.tasks import BlockFeed, ChoreFeed, units
from simstudy.engine.trial import try_methods
from simstudy.engine.unsteady_modules import warn_of_unsteady_modules
from simstudy.errors import WorkError
from simstudy.labels import cell_label, some_of
from simstudy.measures.left_out import warn_of_left_out
from simstudy.messages import say
from simstudy.model.study import Cell, Context, Method, Study
from simstudy.store.bounds import read_bounds, write_bounds
from simstudy.store.manifest import Manifest, describe, identity
from simstudy.store.reader import StoredStudy
from simstudy.store.shelves import condemn
from simstudy.store.writer import Store


def carry_out(
    study: Study,
    folder: Path,
    *,
    jobs: int | None,
    dask: Any,
    shard: Shard,
    redo: Collection[str],
    isolate: bool = False,
) -> None:
    """Bring a claimed folder up to date with the study."""
    with (
        compiling_ahead(built_in(study.methods), jobs),
        closing(workers_for(study, jobs=jobs, dask=dask, isolate=isolate, folder=folder)) as workers,
    ):
        warn_of_unsteady_modules(study, workers)
        campaign = conduct(study, folder, workers, shard, redo)
    warn_of_left_out(write_summary(folder, jobs))
    campaign.report(shard)


def conduct(
    study: Study, folder: Path, workers: Workers, shard: Shard = WHOLE, redo: Collection[str] = ()
) -> "Campaign":
    """Compute and store what the folder lacks."""
    machine = environment()
    manifest: Manifest = describe(study, folder) | machine | {"shard": None if shard == WHOLE else list(shard)}
    campaign = Campaign(study, Store(folder, manifest), workers, Pace(study))
    share = shard.share(study)
    campaign.take_stock(share, {*redo, *campaign.oversight.misread()})
    record = {"started": campaign.started, **machine}
    manifest["runs"].append(record)
    try:
        campaign.work_through(share)
        campaign.oversight.count_repeats()
    except BaseException as error:
        with suppress(WorkError):  # The disk may be what failed.
            campaign.wind_up(record)
        if isinstance(error, KeyboardInterrupt):
            say(f"Interrupted. What was finished is in {folder}, and the same command resumes.")
        raise
    campaign.wind_up(record)
    return campaign


class Campaign:
    def __init__(self, study: Study, store: Store, workers: Workers, pace: Pace) -> None:
        self.study, self.store, self.started = study, store, now()
        self._workers, self._pace = workers, pace
        self._began = time.perf_counter()
        self.computed = 0
        self.oversight = Oversight(study, store, workers)
        self._imprecise: dict[str, str] = {}

    def take_stock(self, share: Mapping[str, range], redo: Collection[str]) -> None:
        """Set stale rows aside. Only then does the folder claim to hold this study, and take back what fits it."""
        store = self.store
        condemn(store.folder, redo)
        wider = relate_targets(self.study, store)
        holdings = {key: held for key, held in store.holdings(outgrown=True).items() if key[1] not in redo}
        if (
            self.study.precision
            and store.previous
            and not redo
            and identity(store.previous) == identity(store.manifest)
        ):
            store.manifest["stops"] = dict(store.previous["stops"])
        complete = {key: held for key, held in store.holdings().items() if key[1] not in redo}
        work = plan(self.study, complete, self._unsettled(share))
        redraws = Redraws(self._workers)
        redrawn = redraws.changed_cells(self.study, holdings, work)
        stops = {cell: stop for cell, stop in store.manifest["stops"].items() if cell not in redrawn}
        store.manifest["stops"] = stops | dict(self.study.stops)
        holdings = {key: held for key, held in holdings.items() if key[0] not in redrawn}
        store.keep_only(holdings, explain(store, redo, redrawn), redo)
        if store.previous and store.previous["replications"] == self.study.replications:
            stored = store.previous.get("yields", {})
            current = (cell.fingerprint for cell in self.study.cells if cell.id not in redrawn)
            store.manifest["yields"] = {key: stored[key] for key in current if key in stored}
        store.save()
        store.save_spec(dict(self.study.document))
        trusted = {cell: span for cell, span in self._unsettled(share).items() if cell not in redrawn}
        bring_back(self.study, store, trusted, wider, redraws)
        redraws.report_rounding()

    def work_through(self, share: Mapping[str, range]) -> None:
        self.study = self.oversight.prepare(share)
        self._store_bounds()
        self._store_yields()
        if not self.study.precision:
            self._fill(share, self.study.name)
            return
        stops = self.store.manifest["stops"]
        self._fill({cell: range(stops[cell]) for cell in share if cell in stops}, self.study.name)
        active = [cell for cell in share if cell not in stops]
        for checkpoint in checkpoints(self.study.replications):
            if not active:
                break
            self._fill(
                dict.fromkeys(active, range(checkpoint)), f"{len(active):,} cells to {checkpoint:,} replications"
            )
            self._imprecise = shortfalls(self.stored(), active, checkpoint, self.study.precision)
            stops |= {cell: checkpoint for cell in active if cell not in self._imprecise}
            active = list(self._imprecise)

    def stored(self) -> StoredStudy:
        return StoredStudy(self.store.folder, self.store.manifest, self.store.parts, self._workers.most_at_once)

    def wind_up(self, record: dict[str, Any]) -> None:
        record |= {"seconds": round(time.perf_counter() - self._began, 3), "computed": self.computed}
        record["workers"] = self._workers.most_at_once
        holdings = self.store.holdings(outgrown=True)
        self.store.keep_only(holdings, "they lie past the point where their cells are precise enough")
        self.store.save()

    def report(self, shard: Shard) -> None:
        folder = self.store.folder
        self.oversight.report()
        if self._imprecise:
            labels = {cell.id: cell_label(cell.id, cell.varied) for cell in self.study.cells}
            cells = [f"\n  {labels[cell]}: {why}" for cell, why in self._imprecise.items()]
            say(
                f"warning: {len(cells):,} of {len(labels):,} cells hit the limit of {self.study.replications:,} "
                f"replications short of [precision]; raise `replications` to go on.{some_of(cells, 10)}"
            )
        if shard != WHOLE:
            say(f"Shard {shard.number}/{shard.of} is in {folder}; join the shards with `simstudy merge`.")
        else:
            say(f"Results are in {folder}." if self.computed else f"Nothing to compute: {folder} is up to date.")

    def _unsettled(self, share: Mapping[str, range]) -> dict[str, range]:
        stops = self.store.manifest["stops"]
        return {cell: range(stops[cell]) if cell in stops else span for cell, span in share.items()}

    def _store_bounds(self) -> None:
        study, folder, manifest = self.study, self.store.folder, self.store.manifest
        bounds = read_bounds(folder, manifest)
        lacks = ((cell, [m for m in study.methods if (cell.id, m.name) not in bounds]) for cell in study.cells)
        feed = ChoreFeed(_bounds, [(cell, methods, study.replications) for cell, methods in lacks if methods])
        self._workers.drain(feed)
        for _, found in feed.results:
            bounds |= found
        if feed.results:
            write_bounds(folder, manifest, bounds)

    def _store_yields(self) -> None:
        known = self.store.manifest["yields"]
        lacking = [cell for cell in self.study.cells if cell.life_data and cell.fingerprint not in known]
        feed = ChoreFeed(_yields, [(cell, self.study.replications) for cell in lacking])
        self._workers.drain(feed)
        known |= {cell.fingerprint: {} for cell in lacking} | {
            cell.fingerprint: found for (cell, _), found in feed.results
        }
        self.store.manifest["yields"] = dict(sorted(known.items()))

    def _fill(self, wanted: Mapping[str, range], title: str) -> None:
        holdings = self.store.holdings()
        work = plan(self.study, holdings, wanted)
        whole = sum(map(len, wanted.values())) * len(self.study.methods)
        if 0 < units(work) < whole and not (self.study.precision or self.study.stops):
            say(f"Resuming: {100 * (whole - units(work)) // whole}% of the work is already in {self.store.folder}.")
        if tried := try_methods(work, holdings, self._workers, self._pace, self.store.folder):
            for outcome in tried:
                self._keep(outcome)
            work = plan(self.study, self.store.holdings(), wanted)

        def receive(blocks: list[Block], outcome: Outcome) -> None:
            self._keep(outcome)
            if outcome.file and all(len(block.methods) == len(self.study.methods) for block in blocks):
                require_space(self.store.folder, feed.left * len(outcome.file[1]) / units(blocks))

        feed = BlockFeed(work, self._pace, receive)
        with progress_bar(title, feed.left) as advance:

            def tick(done: int) -> None:
                advance(done)
                self.store.flush_if_due()

            self._workers.drain(feed, tick)
        self.store.flush()

    def _keep(self, outcome: Outcome) -> None:
        self.oversight.note(outcome)
        if outcome.file:
            self.store.add_file(*outcome.file)
        self.store.add_rows(outcome.rows)
        if self._pace.forced:
            self.store.flush()
        pieces = outcome.file[0].pieces if outcome.file else [rows.piece for rows in outcome.rows]
        self.computed += sum(len(piece.span) for piece in pieces)


def _yields(context: Context, job: tuple[Cell, int]) -> dict:
    return simulation.mean_yields(context, *job)


def _bounds(context: Context, job: tuple[Cell, list[Method], int]) -> dict:
    cell, methods, replications = job
    return {(cell.id, method.name): simulation.bounds(context, cell, method, replications) for method in methods}
