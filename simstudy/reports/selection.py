"""A study's measures, narrowed to what a table or plot shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from simstudy.errors import InputError
from simstudy.measures.origin import Origin
from simstudy.measures.registry import SHOWN
from simstudy.measures.rows import KEYS
from simstudy.measures.summary import summary_of
from simstudy.output.measure_tables import cell_settings, checked_names, method_labels, texts, with_round_settings
from simstudy.output.names import Names
from simstudy.reports.conditions import Where, read_conditions
from simstudy.store.reader import StoredStudy, settings_frame

_LABEL = "method and rule"


@dataclass(frozen=True)
class Selection:
    summary: pd.DataFrame
    origin: Origin
    series: Mapping[str, int]
    """A number for the label of every method and rule in the study, so that each keeps its colour from plot to plot."""
    stored: StoredStudy | None = None
    """None if the measures came as a frame."""
    plain: bool = False
    """Whether a program will read it. Settings then stay as they are stored, and nothing is merged or left out."""

    @classmethod
    def of(
        cls, summary: pd.DataFrame, origin: Origin, stored: StoredStudy | None = None, *, plain: bool = False
    ) -> "Selection":
        plain = plain and not origin.labels  # whoever gives labels means to print
        names, summary = Names(origin.labels), summary.copy() if plain else with_round_settings(summary)
        summary[_LABEL] = method_labels(summary, names)
        series = {label: number for number, label in enumerate(summary[_LABEL].unique())}
        methods = names.values("method", summary["method"])
        first = summary.drop_duplicates("method")
        whole = {methods[name]: series[label] for name, label in zip(first["method"], first[_LABEL], strict=True)}
        return cls(summary, origin, whole | series, stored, plain)

    @property
    def study(self) -> StoredStudy:
        assert self.stored is not None
        return self.stored

    @property
    def names(self) -> Names:
        return Names(self.origin.labels, shorthand=not self.plain)

    @property
    def labels(self) -> pd.Series:
        """Each row's method as it is printed, with the rule where it has several."""
        return self.summary[_LABEL]

    @property
    def settings(self) -> list[str]:
        return cell_settings(self.summary)

    @property
    def varying(self) -> list[str]:
        return [name for name in self.settings if self.summary[name].nunique(dropna=False) > 1]

    @property
    def hidden(self) -> list[str]:
        """The settings that have no column, because a label stands for them or because they never vary."""
        cells = self.stored.cell_settings.values() if self.stored else ()
        return list({name: None for settings in cells for name in settings if name not in self.summary})

    @property
    def against(self) -> str:
        """What the values are differences from, if they are."""
        if "against" not in self.summary:
            return ""
        others = set(method_labels(self.summary, self.names, "against", "against_rule"))
        return others.pop() if len(others) == 1 else self.names(self.summary["against"].iloc[0])

    def values(self, name: str) -> list[str]:
        """A column's distinct values as text: numbers ascending, the rest in the spec's order."""
        distinct = self.summary[name].drop_duplicates()
        found = texts(distinct.sort_values() if pd.api.types.is_numeric_dtype(distinct) else distinct)
        declared = [target for target in self.origin.targets if target in found] if name == "target" else []
        return list(dict.fromkeys([*declared, *found]))

    def printed(self, name: str) -> dict[str, str]:
        """Those values, each with its printed form."""
        return self.names.values(name, self.values(name))

    def described(self, names: Sequence[str], values: Sequence[str]) -> str:
        pairs = zip(names, values, strict=True)
        return ", ".join(f"{self.names(name)} = {self.printed(name)[value]}" for name, value in pairs if value)

    def held(self) -> str:
        """The varied settings that have only one value here."""
        fixed = [name for name in self.settings if name not in self.varying]
        return self.described(fixed, [self.values(name)[0] for name in fixed])

    def keep(self, rows: pd.Series) -> "Selection":
        return replace(self, summary=self.summary[rows.to_numpy()])

    def only(self, name: str, wanted: Sequence[str]) -> "Selection":
        return self.keep(pd.Series(texts(self.summary[name])).isin(wanted))

    def showing(self, names: Sequence[str]) -> "Selection":
        """With a column for each of these that is hidden."""
        if not (wanted := [name for name in self.hidden if name in names]):
            return self
        settings = self.study.cell_settings.items()
        cells = settings_frame("cell", {cell: {name: own.get(name) for name in wanted} for cell, own in settings})
        added = cells.set_index("cell").loc[self.summary["cell"]].set_axis(self.summary.index)
        summary = pd.concat([self.summary[["cell"]], added, self.summary.drop(columns="cell")], axis=1)
        return replace(self, summary=summary if self.plain else with_round_settings(summary))

    def where(self, where: Where | None) -> "Selection":
        conditions = read_conditions(where)
        whole = selection = self.showing([condition.name for condition in conditions])
        columns = list(whole.summary.columns)
        for condition in conditions:
            checked_names("where", [condition.name], [*columns[: columns.index("truth")], *whole.hidden])
            selection = selection.only(condition.name, condition.kept(whole.printed(condition.name)))
        if selection.summary.empty:
            raise InputError("where: nothing is left to show, as no results meet all of these conditions")
        return replace(selection, summary=selection.summary[self.summary.columns])

    def intervals_once(self) -> "Selection":
        """Where a method's rules share their intervals, its first stands for all."""
        summary = self.summary
        of_intervals = summary["measure"].map(lambda name: SHOWN[name].depends_on_level).astype(bool)
        series = [summary[name] for name in ("method", "target", "measure")]
        place = ["cell", "method", "target", "measure"]
        again = summary.duplicated(place)
        shared = (again == summary.duplicated([*place, "value", "replications"])).groupby(series).transform("all")
        kept = summary[~(of_intervals & again & shared)]
        if (of_intervals & shared).all() and again.any():
            alone = kept["method"].map(self.names.values("method", kept["method"]))
            kept = kept.assign(**{_LABEL: alone.where(alone.isin(self.series), kept[_LABEL])})
        return replace(self, summary=kept)

    def own(self, measure: str) -> pd.DataFrame:
        """One measure's rows, with each method judged on the replications that it handled."""
        rows = self.summary[self.summary["measure"] == measure]
        if self.stored is None or self.origin.failures == "own":
            return rows
        own = summary_of(self.stored).query("measure == @measure").set_index(list(KEYS))
        found = own.loc[pd.MultiIndex.from_frame(rows[list(KEYS)])].set_axis(rows.index)
        return rows.assign(**found[["value", "mcse", "replications", "failed", "dominated"]])

    def of_target(self, target: str | None) -> "Selection":
        return self if target is None else self.only("target", checked_names("target", target, self.values("target")))

    def one(self, measure: str | None, target: str | None, preferred: Sequence[str]) -> "Selection":
        """One measure of one target. By default, the first preferred measure, and the first target that has it."""
        selection = self.of_target(target)
        present = selection.values("measure")
        measure = measure or next((name for name in preferred if name in present), present[0])
        selection = selection.only("measure", checked_names("measure", measure, present))
        return selection.only("target", selection.values("target")[:1]).intervals_once()
