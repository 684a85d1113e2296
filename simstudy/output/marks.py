"""The marks that qualify a value in a table, and their footnotes."""

from typing import NamedTuple

import pandas as pd

from simstudy.measures.left_out import CONDITIONAL, conditional, share_left_out


class Marks(NamedTuple):
    """The mark for each of these columns of a summary, where it is not 0."""

    failed: str
    dominated: str
    far_tail_estimates: str
    unverified_bounds: str
    repeated_data_sets: str

    def of(self, failed: int, dominated: int, far_tail: int, unverified: int, repeated: int = 0) -> str:
        counts = failed, dominated, far_tail, unverified, repeated
        return "".join(mark for mark, count in zip(self, counts, strict=True) if count)


IN_PRINT = Marks("†", "‡", "§", "¶", "‖")
IN_TERMINAL = Marks("*", "!", "~", "?", "#")


def footnotes(summary: pd.DataFrame, marks: Marks = IN_PRINT, *, common: bool = False) -> list[str]:
    """Explain the marks that these rows have. With `common`, another method's failures are left out too."""
    notes = []
    if summary["failed"].any():
        whose = ", for this method or another," if common else ""
        share = f"at most {100 * share_left_out(summary).max():.3g}%"
        note = f"{marks.failed} Replications that failed{whose} or gave no such value are left out ({share})."
        notes.append(f"{note} Such a value is {CONDITIONAL}." if conditional(summary).any() else note)
    if summary["dominated"].any():
        notes.append(f"{marks.dominated} One replication dominates this value, so its standard error means little.")
    if summary["far_tail_estimates"].any():
        notes.append(
            f"{marks.far_tail_estimates} The posterior expectation diverges in a far tail, so the estimate is its local"
            f" value{_how_often(summary, 'far_tail_estimates')}."
        )
    if summary["unverified_bounds"].any():
        notes.append(
            f"{marks.unverified_bounds} An interval's bound could not be verified, so that interval is left out"
            f"{_how_often(summary, 'unverified_bounds')}."
        )
    if repeats := repeats_note(summary):
        notes.append(f"{marks.repeated_data_sets} {repeats}")
    return notes


def repeats_note(summary: pd.DataFrame) -> str:
    if "repeated_data_sets" not in summary or not summary["repeated_data_sets"].any():
        return ""
    return (
        f"Up to {summary['repeated_data_sets'].max():,} of a cell's data sets repeat others, so its values and their"
        " standard errors are not to be trusted. The generator must take its random numbers from `rng`."
    )


def _how_often(summary: pd.DataFrame, column: str) -> str:
    simulated = summary[column][summary["replications"] + summary["failed"] > 0]
    if not simulated.any():  # a fit to a paper's data
        return ""
    return " (in one replication)" if simulated.max() == 1 else f" (in up to {simulated.max():,} replications)"
