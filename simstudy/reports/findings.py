"""What a study shows, in a few sentences for each target.

Each claim rests on a test. The tests of the whole study share one chance of error, by Bonferroni's rule.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from simstudy.labels import listed
from simstudy.measures.left_out import MOST_LEFT_OUT, share_left_out
from simstudy.measures.registry import GREATEST
from simstudy.measures.rows import KEYS
from simstudy.measures.standings import ALPHA, aims, comparisons, standings
from simstudy.output.digits import significant
from simstudy.output.marks import repeats_note
from simstudy.output.measure_tables import numbers
from simstudy.reports.regions import Regions
from simstudy.reports.selection import Selection

ALLOWANCE = (
    "Findings allow for all the cells and methods compared: "
    f"noise alone would yield a win or a missed level in at most {ALPHA:.0%} of such studies."
)
_MOST_CLAUSES, _MOST_NAMES = 3, 4


class Finding(NamedTuple):
    text: str
    of_failures: bool = False


def findings(selection: Selection) -> dict[str, list[Finding]]:
    """By target. Methods are judged on their own replications, and compared on those that they share."""
    mse, coverage, rejection = (_rows(selection, name) for name in ("mse", "coverage", "rejection"))
    power = rejection[rejection["aim"] == GREATEST]
    size = rejection[np.isfinite(rejection["aim"])]
    mse, power = _contested(mse, selection), _contested(power, selection)
    levels = {"coverage": _against_level(coverage), "size": _against_level(size[~_mirrors(size, coverage)])}
    # `tests` is how many tests a row's p-value is one of, within its kind.
    kinds = [rows for rows in (mse, power, *levels.values()) if len(rows)]
    chance = ALPHA / max(1, sum(rows["tests"].any() for rows in kinds))
    for rows in kinds:
        rows["clear"] = (rows["tests"] > 0) & (rows["p_value"] * rows["tests"] < chance)
    left_out = pd.concat([_rows(selection, name) for name in ("failed_share", "width")])
    found = {}
    for target in selection.values("target"):
        own = selection.only("target", [target])
        regions = Regions(own)
        errors, powers, *tested = (rows[rows["target"] == target] for rows in (mse, power, *levels.values()))
        said = [_winners("least", selection.names.in_sentence("mse"), errors, regions)]
        said += [_winners("most", "power", powers, regions) + _unearned(powers, *tested)]
        said += [_misses(what, rows, regions) for what, rows in zip(levels, tested, strict=True)]
        found[target] = [Finding(text) for text in (repeats_note(own.summary), *said) if text]
        found[target].append(Finding(_failures(left_out[left_out["target"] == target], regions), of_failures=True))
    return found


def _rows(selection: Selection, measure: str) -> pd.DataFrame:
    part = selection.only("measure", [measure])
    if part.summary.empty:
        return part.summary.assign(who="", aim=np.nan, share=np.nan)
    part = part.intervals_once()
    rows = part.own(measure)
    return rows.assign(who=part.labels, aim=aims(rows, selection.origin), share=share_left_out(rows))


def _contested(rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    if rows.empty:
        return rows
    has_rivals = rows.duplicated(["cell", "target"], keep=False).any()
    found = standings(rows, selection.origin, selection.stored if has_rivals else None)
    rows = rows.assign(**found[["best", "flagged", "rivals", "p_value"]])
    return rows.assign(tests=comparisons(rows.drop_duplicates(["cell", "target"])["rivals"].to_numpy()).sum())


def _mirrors(size: pd.DataFrame, coverage: pd.DataFrame) -> np.ndarray:
    """A test by an interval rejects a true null just when the interval misses."""
    covering = coverage.set_index(list(KEYS))["value"].reindex(pd.MultiIndex.from_frame(size[list(KEYS)]))
    return np.isclose(covering.to_numpy(), 1 - size["value"].to_numpy())


def _against_level(rows: pd.DataFrame) -> pd.DataFrame:
    """The exact binomial test, with half of its chance of error on each side."""
    rows = rows[rows["replications"] > 0]
    trials, level = rows["replications"].to_numpy(), rows["aim"].to_numpy()
    hits = np.rint(rows["value"].to_numpy() * trials)
    return rows.assign(
        p_value=np.minimum(bdtr(hits, trials, level), bdtrc(hits - 1, trials, level)), tests=2 * len(rows)
    )


def _winners(best: str, measure: str, rows: pd.DataFrame, regions: Regions) -> str:
    if rows.empty:
        return ""
    if not rows["cell"].duplicated().any():
        return f"The {measure} of {_some(rows['who'])} is {_range(rows)}." if rows["value"].notna().any() else ""
    competing = rows[rows["p_value"].notna()]
    compared = competing["cell"][competing["cell"].duplicated()].unique()
    decided = rows["cell"][rows["clear"]].unique()
    # A value that one replication dominates may pass for a tie, however far from the best it is.
    leading = competing[competing["cell"].isin(decided) & ~competing["clear"]]
    leading = leading[leading["best"] | ~leading["dominated"]]
    sentences = list(_leads(f"the {best} {measure}", leading, regions))
    if len(decided) and best == "least":
        sentences += _margin(measure, rows)
    if undecided := set(compared) - set(decided):
        sentences.append(f"The methods are tied in {measure}{regions.where(undecided)}.")
    if unfit := set(rows["cell"][rows["flagged"]]) - set(compared):
        sentences.append(f"Too many replications fail for the {measure} to be compared{regions.where(unfit)}.")
    if len(wild := rows[rows["dominated"]]):
        where = regions.where(wild["cell"])
        sentences.append(f"One replication dominates the {measure} of {_some(wild['who'])}{where}.")
    return " ".join(sentences)


def _leads(what: str, leading: pd.DataFrame, regions: Regions) -> Iterator[str]:
    """A few methods that between them lead in all of these cells. Each one after the first is a real change."""
    led = {who: set(own["cell"]) for who, own in leading.groupby("who", sort=False)}
    wins = leading.groupby("who")["best"].sum()
    left = set(leading["cell"])
    for _ in range(_MOST_CLAUSES):
        if not left:
            return
        first = max(led, key=lambda who: (len(led[who] & left), wins[who]))
        together = [who for who in led if led[who] == led[first]]
        others = leading[leading["cell"].isin(led[first]) & ~leading["who"].isin(together)]
        verb, ties = "has" if len(together) == 1 else "share", ""
        if shared := others["cell"].nunique():
            always = shared == len(led[first])
            verb = verb if len(together) > 1 else "shares" if always else "has or shares"
            ties = f", tied{'' if always else f' in {shared:,} of them'} with {_some(others['who'], 'or')}"
        yield f"{_some(pd.Series(together))} {verb} {what}{regions.where(led[first])}{ties}."
        left -= led[first]
    if left:
        yield f"Others have it{regions.where(left)}."


def _margin(measure: str, rows: pd.DataFrame) -> list[str]:
    """How much is at stake, since a difference that is clear may yet be small."""
    least = rows["cell"].map(rows[rows["best"]].groupby("cell")["value"].min())
    ratios = (rows["value"] / least)[rows["clear"] & ~rows["dominated"]]
    ratios = ratios[np.isfinite(ratios) & (ratios > 1)]
    if ratios.empty:
        return []
    most = ratios.max()
    size = f"{significant(100 * (most - 1), 2)}% above" if most < 3 else f"{significant(most, 2)} times"
    bound = "up to " if rows["cell"].nunique() > 1 else ""
    return [f"The {measure} of {rows['who'][ratios.idxmax()]} is {bound}{size} the least."]


def _unearned(power: pd.DataFrame, coverage: pd.DataFrame, size: pd.DataFrame) -> str:
    """A test that rejects a true null too often may lead in power for that reason alone."""
    if power.empty:
        return ""
    liberal = {
        method
        for rows, sign in ((coverage, -1), (size, 1))
        if len(rows)
        for method in rows["method"][rows["clear"] & (sign * (rows["value"] - rows["aim"]) > 0)]
    }
    won = power["best"] & power["cell"].isin(power["cell"][power["clear"]])
    who = power["who"][won & power["method"].isin(liberal)]
    return f" A missed level may inflate the power of {_some(who)}." if len(who) else ""


def _misses(what: str, rows: pd.DataFrame, regions: Regions) -> str:
    if rows.empty:
        return ""
    thing, verb = ("intervals", "cover") if what == "coverage" else ("tests", "reject a true null")
    missed = rows.assign(low=rows["value"] < rows["aim"], gap=(rows["value"] - rows["aim"]).abs())[rows["clear"]]
    if missed.empty:
        return f"No {thing} miss their level beyond Monte Carlo error; the {what} is {_range(rows)}."
    sentences = []
    for low in (True, False) if what == "coverage" else (False, True):
        worst_first = missed[missed["low"] == low].sort_values("gap", ascending=False, kind="stable")
        groups = [own for _, own in worst_first.groupby("who", sort=False)]
        how = f"{verb} too {'seldom' if low else 'often'}"
        if len(groups) > _MOST_CLAUSES:
            groups[_MOST_CLAUSES - 1 :] = [pd.concat(groups[_MOST_CLAUSES - 1 :])]
        for own in groups:
            alike = own.groupby("who")["cell"].nunique().eq(own["cell"].nunique()).all()
            whose, bound = _some(own["who"], "and" if alike else "or"), "down to " if low else "up to "
            extreme = f"{bound if len(own) > 1 else ''}{numbers(own.head(1))[0].value}"
            nominal = significant(own["aim"].iloc[0], 10)
            sentences.append(f"The {thing} of {whose} {how}{regions.where(own['cell'])}: {extreme}, for {nominal}.")
    if set(rows["who"]) - set(missed["who"]):
        sentences.append("No others miss their level beyond Monte Carlo error.")
    return " ".join(sentences)


def _failures(rows: pd.DataFrame, regions: Regions) -> str:
    estimates, widths = (rows[rows["measure"] == name] for name in ("failed_share", "width"))
    estimates = estimates.assign(share=estimates["value"])
    explained = estimates.set_index(list(KEYS))["share"].reindex(pd.MultiIndex.from_frame(widths[list(KEYS)]))
    lacking = {
        "fails": estimates[estimates["share"] > 0],
        "gives no interval": widths[widths["share"].to_numpy() > explained.to_numpy() + 1e-12],
    }
    sentences = []
    for what, failing in lacking.items():
        groups = [own for _, own in failing.sort_values("share", ascending=False).groupby("who", sort=False)]
        for own in groups[:_MOST_CLAUSES]:
            share = f"{'up to ' if own['share'].nunique() > 1 else ''}{significant(100 * own['share'].iloc[0], 3)}%"
            sentences.append(f"{own['who'].iloc[0]} {what} in {share} of replications{regions.where(own['cell'])}.")
        if others := [own["who"].iloc[0] for own in groups[_MOST_CLAUSES:]]:
            sentences.append(f"The same befalls {_some(pd.Series(others))}, no more often.")
    if (estimates["share"] > MOST_LEFT_OUT).any():
        sentences.append(f"Where over {MOST_LEFT_OUT:.0%} fail, a method cannot win, and its measures may flatter it.")
    return " ".join(sentences) or "No replication failed."


def _some(names: pd.Series, joint: str = "and") -> str:
    distinct = names.unique().tolist()
    if len(distinct) > _MOST_NAMES:
        distinct[_MOST_NAMES - 1 :] = [f"{len(distinct) - _MOST_NAMES + 1:,} others"]
    return listed(distinct, joint)


def _range(rows: pd.DataFrame) -> str:
    low, high = numbers(rows.dropna(subset="value").sort_values("value").iloc[[0, -1]])
    return low.value if low.value == high.value else f"{low.value} to {high.value}"
