"""What labels a table's rows and columns, and in what order they come."""

from collections.abc import Sequence
from itertools import takewhile

import pandas as pd

from simstudy.errors import InputError
from simstudy.output.measure_tables import checked_names, texts
from simstudy.reports.selection import Selection

Labels = tuple[str, ...]

_OWN_NAMES = ("target", "method", "rule", "measure")
_BAYES_RULES = ("mean", "median", "mode", "linex", "entropy")


class Axes:
    """`measures` gives the printed form of each entry's measure, in the order in which they are to be shown."""

    def __init__(self, selection: Selection, rows: list[str], columns: list[str], measures: dict[str, str]) -> None:
        self._selection, summary = selection, selection.summary
        self._variants = [name for name in summary.columns if name.startswith("method.")]
        valid = ["target", *selection.settings, "method", *self._variants, "rule", "measure"]
        rows, columns = checked_names("rows", rows, valid), checked_names("columns", columns, valid)
        if both := [name for name in rows if name in columns]:
            raise InputError(f"{both[0]!r} is in both rows and columns; leave it in one")
        self._keys = pd.DataFrame({name: texts(summary[name]) for name in valid} | {"value": "value"})
        self._printed = {name: selection.printed(name) for name in valid if name != "measure"}
        self._printed |= {"measure": measures, "value": {"value": "value"}}
        if "rule" not in rows + columns:
            self._keys["method"] = selection.labels.tolist()
            self._printed["method"] = {label: label for label in selection.labels.unique()}
        named = [*rows, *columns, *self._variants, "rule"]
        rest = [name for name in valid if name not in named and len(self._printed[name]) > 1]
        self.rows, self.columns = self._placed(rows, columns, rest)
        self.unsaid = {
            name: next(iter(self._printed[name].values()))
            for name in valid
            if name not in self.rows + self.columns and len(self._printed[name]) == 1
        }
        """What is the same throughout, as it is printed."""

    def _placed(self, rows: list[str], columns: list[str], rest: list[str]) -> tuple[list[str], list[str]]:
        if not rows and not columns:
            rows, columns = [name for name in rest if name != "measure"], ["measure"]
        else:
            rest = [name for name in rest if not (self._joins(name, rows) or self._joins(name, columns))]
            rows, columns = (rows + rest, columns) if columns else (rows, rest)
        columns = columns or ["measure" if "measure" not in rows else "value"]
        return rows or [next(name for name in ("method", "target", "measure", "value") if name not in columns)], columns

    def _joins(self, name: str, axis: list[str]) -> bool:
        """A setting that varies together with an axis's goes beside them: across from them, half the table is empty."""
        settings = self._selection.settings
        own = [each for each in axis if each in settings]
        if name not in settings or not own or self._selection.plain:
            return False
        alone, together = (len(self._keys[names].drop_duplicates()) for names in (own, [*own, name]))
        if 2 * together > alone * len(self._printed[name]):
            return False
        if name != "label" or together > alone:  # a label adds nothing to the settings that it stands for
            axis.insert(axis.index(own[-1]) + 1, name)
        return True

    @property
    def row_names(self) -> list[str]:
        names = self._selection.names
        return [names.labels.get(name, name.capitalize()) if name in _OWN_NAMES else names(name) for name in self.rows]

    def row_labels(self) -> tuple[list[Labels], list[Labels]]:
        """Each entry's labels, and the distinct ones in order."""
        return self._labels(self.rows, heading=False)

    def column_labels(self) -> tuple[list[Labels], list[Labels]]:
        return self._labels(self.columns, heading=True)

    def _labels(self, names: list[str], heading: bool) -> tuple[list[Labels], list[Labels]]:
        keys = list(zip(*(self._keys[name].tolist() for name in names), strict=True))
        plain = self._selection.plain
        idle = self._idle_rules() if heading and not plain and {"method", "rule"} <= set(names) else set()
        unnamed = (*_OWN_NAMES, "value") if plain else (*_OWN_NAMES, "value", "label")

        def shown(name: str, values: dict[str, str]) -> str:
            text = self._printed[name][values[name]]
            if heading and text and name not in unnamed:
                return f"{self._selection.names(name)} = {text}"
            return "" if name == "rule" and values.get("method") in idle else text

        labels = {}
        for key in self._in_order(names, list(dict.fromkeys(keys))):
            labels[key] = tuple(shown(name, dict(zip(names, key, strict=True))) for name in names)
        used = [any(level) for level in zip(*labels.values(), strict=True)]
        if idle:
            labels = {
                key: tuple(text for text, use in zip(own, used, strict=True) if use) for key, own in labels.items()
            }
        return [labels[key] for key in keys], list(labels.values())

    def _idle_rules(self) -> set[str]:
        """The methods whose rule says nothing more than their name does."""
        rules = self._keys.groupby("method")["rule"].unique()
        return {
            str(name) for name, own in rules.items() if len(own) == 1 and own[0].partition("(")[0] not in _BAYES_RULES
        }

    def _in_order(self, names: list[str], keys: Sequence[Labels]) -> list[Labels]:
        """Settings that cases set keep the cases' order, in which the keys first appear."""
        cases = [name in self._selection.origin.case_settings and not self._selection.plain for name in names]
        places = []
        for level, name in enumerate(names):
            if cases[level]:
                stop = level + len(list(takewhile(bool, cases[level:])))
                own = [
                    tuple(value for value, is_case in zip(key[:stop], cases, strict=False) if is_case) for key in keys
                ]
                ranks = {value: rank for rank, value in enumerate(dict.fromkeys(own))}
                places.append([ranks[value] for value in own])
            else:
                order = {value: rank for rank, value in enumerate(self._printed[name])}
                places.append([order[key[level]] for key in keys])
        return [key for _, key in sorted(zip(zip(*places, strict=True), keys, strict=True))]
