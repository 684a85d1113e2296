"""Which replications gave no estimate, and why; and which gave one with a note."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from simstudy.measures.reasons import reasons
from simstudy.measures.rows import KEYS, Key
from simstudy.output.digits import Number, significant
from simstudy.output.layout import Entry, Layout
from simstudy.output.measure_tables import printed_column
from simstudy.reports.selection import Selection

MOST_ROWS = 200
_LONGEST_MESSAGE = 200


def failure_layout(selection: Selection) -> Layout | None:
    """The series with failures, the worst first. None if there are none."""
    summary = selection.summary
    failing = summary[(summary["measure"] == "failed_share") & (summary["value"] > 0)]
    if failing.empty:
        return None
    worst = failing.sort_values("value", ascending=False, kind="stable").head(MOST_ROWS)
    statuses, examples = _reasons(selection)
    names = [*selection.settings, "method", "rule", "target"]
    labels = zip(*(printed_column(worst[name], selection.names) for name in names), strict=True)
    keys = zip(*(worst[name] for name in KEYS), strict=True)
    rows: list[list[Entry]] = []
    for label, key, share, total in zip(labels, keys, worst["value"], worst["replications"], strict=True):
        counts, failed = statuses[key], round(share * total)
        counts["no row"] = failed - counts.total()
        why = ", ".join(f"{status}:\N{NO-BREAK SPACE}{count:,}" for status, count in counts.most_common() if count)
        rows.append([*label, why, examples.get(key, ""), Number(f"{failed:,}"), Number(significant(share, 3))])
    notes = _cut_short(len(failing))
    return Layout(
        [[*map(selection.names, names), "statuses", "first failure", "failed", "share"]],
        rows,
        len(names) + 2,
        notes=notes,
    )


def note_layout(selection: Selection) -> Layout | None:
    """The series with far-tail estimates or unverified bounds, those with the most first. None if there are none."""
    counts = ["unverified_bounds", "far_tail_estimates"]
    noted = selection.summary[selection.summary[counts].any(axis=1)]
    if noted.empty:
        return None
    series = noted.assign(**noted.groupby(list(KEYS))[counts].transform("max")).drop_duplicates(list(KEYS))
    worst = series.sort_values(counts, ascending=False, kind="stable").head(MOST_ROWS)
    names = [*selection.settings, "method", "rule", "target"]
    columns: list[Sequence[Entry]] = [printed_column(worst[name], selection.names) for name in names]
    columns += [[Number(f"{count:,}") for count in worst[name]] for name in counts]
    header = [*map(selection.names, names), "unverified bounds", "far-tail estimates"]
    return Layout([header], list(zip(*columns, strict=True)), len(names), notes=_cut_short(len(series)))


def _cut_short(rows: int) -> list[str]:
    return [f"These are the worst {MOST_ROWS} of {rows:,}."] if rows > MOST_ROWS else []


def _reasons(selection: Selection) -> tuple[dict[Key, Counter[str]], dict[Key, str]]:
    statuses: dict[Key, Counter[str]] = defaultdict(Counter)
    examples: dict[Key, str] = {}
    for cell, method, rule, target, status, first, message, count in reasons(selection.study).itertuples(index=False):
        key = cell, method, rule, target
        statuses[key][status] = count
        said = f": {message[:_LONGEST_MESSAGE]}" if isinstance(message, str) else ""
        examples.setdefault(key, f"replication {first}{said}")
    return statuses, examples
