"""What a run does for users' code alone: before the work, as results come in, and at the end."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from simstudy.engine.blocks import Outcome, Raised
from simstudy.engine.code_records import PREMISES, RECORDS, add_premises, broken_premises, premise_key, premises_of
from simstudy.engine.findings import Findings
from simstudy.engine.generators import Repeats, with_truths
from simstudy.engine.halted_rows import given_more_time
from simstudy.engine.hints import account, remember
from simstudy.engine.scheduler import Workers
from simstudy.errors import WorkError
from simstudy.messages import say
from simstudy.model.study import Study
from simstudy.store.inventory import Holdings
from simstudy.store.writer import Store

_MOST_HALTS = 5
"""Of one method, to be told of one by one."""


class Oversight:
    def __init__(self, study: Study, store: Store, workers: Workers) -> None:
        self._study, self._store, self._workers = study, store, workers
        self._places = {cell.id: place for place, cell in enumerate(study.cells)}
        self._findings = Findings()
        self._first_raised: dict[str, Raised] = {}
        self._halts: dict[str, set[tuple[str, int]]] = defaultdict(set)
        self._earlier: Holdings = {}
        self._repeats: Repeats | None = None
        remember(store.folder, study)
        for key in RECORDS:
            if store.previous and key in store.previous:
                store.manifest[key] = dict(store.previous[key])

    def misread(self) -> set[str]:
        """The methods whose stored answers would now be read otherwise, though their fingerprints are the same."""
        manifest, names = self._store.manifest, set()
        for method in self._study.methods:
            if changed := broken_premises(manifest, method, self._study):
                say(f"The answers of method {method.name} are read by {PREMISES[changed[0]]}, which has changed.")
                names.add(method.name)
                del manifest["premises"][premise_key(method)]
        return names

    def prepare(self, share: Collection[str]) -> Study:
        """Return the study with its cells' truths. Call it once the folder holds only current rows."""
        study, store = self._study, self._store
        holdings = store.holdings()
        if late := given_more_time(study, store.parts, holdings):
            kept = {key: [each for each in held if each not in late] for key, held in holdings.items()}
            store.keep_only(kept, "they ran past a time_limit that has since been raised or dropped")
        self._earlier = store.holdings()
        lost = {
            (cell, each.span.start)
            for (cell, _), held in self._earlier.items()
            for each in held
            if each.piece.drawn.lost
        }
        if lost:  # a new method, or the count of a plan's yields, would meet them again
            with suppress(WorkError):
                self._workers.isolate()
        cells = [cell for cell in study.cells if cell.id in share]
        # Rows that are stored hold a cell to the truths that they were judged by.
        begun = {cell for cell, _ in holdings}
        fresh = {cell.fingerprint for cell in cells if cell.id not in begun}
        known = {key: truths for key, truths in store.manifest.get("truths", {}).items() if key not in fresh}
        settled = {cell.id: cell for cell in with_truths(cells, known, self._workers)}
        self._record("truths", known)
        self._repeats = Repeats(study, cells, self._workers, lost)
        return replace(study, cells=tuple(settled.get(cell.id, cell) for cell in study.cells))

    def note(self, outcome: Outcome) -> None:
        """Call it before the rows are stored, so that the manifest never knows less than they need."""
        for name, key in sorted(outcome.findings.premises - self._findings.premises):
            method = next(method for method in self._study.methods if method.name == name)
            add_premises(self._store.manifest, method, {key: premises_of(self._study)[key]})
            self._store.save()
        self._findings.add(outcome.findings)
        if self._repeats:
            self._repeats.note(outcome)
        for raised in outcome.raised:
            if raised.halted:
                places, place = self._halts[raised.who], (raised.cell, raised.replication)
                if place not in places and len(places) < _MOST_HALTS:
                    say(account(raised, self._store.folder))
                places.add(place)
            else:
                rivals = raised, self._first_raised.get(raised.method, raised)
                self._first_raised[raised.method] = min(
                    rivals, key=lambda each: (self._places[each.cell], each.replication)
                )

    def count_repeats(self) -> None:
        assert self._repeats
        self._record("repeats", self._repeats.count(self._store.holdings(), self._store.manifest.get("repeats", {})))

    def report(self) -> None:
        for raised in self._first_raised.values():
            say(account(raised, self._store.folder))
        for who, places in self._halts.items():
            if len(places) > _MOST_HALTS:
                say(f"Crashes or time limits cost {who} {len(places):,} replications; `message` says which.")
        for remark in self._findings.remarks(self._study, self._earlier):
            say(remark)

    def _record(self, key: str, value: Mapping[str, object]) -> None:
        manifest = self._store.manifest
        if value != manifest.get(key, {}):
            manifest[key] = value
            self._store.save()
