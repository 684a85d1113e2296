"""Whether a printed number agrees with its regenerated value."""

import math
from decimal import Decimal

from simstudy.papers.model import Entry, Regenerated

VERDICTS = AGREES, DIFFERS, INCONCLUSIVE = ("agrees", "differs", "inconclusive")
STANDARD_ERRORS = 4
ROUNDED_INPUTS = 0.0005
PROPORTIONS = ("coverage", "bias_eliminated_coverage", "rejection", "failed_share")
NEAR_ZERO = ("bias", "relative_bias", "relative_se_error")
# Agreement says little once our own four standard errors pass these.
WIDEST_PROPORTION = 0.1
WIDEST_SHARE = 0.25


def judge(entry: Entry, ours: Regenerated) -> tuple[str, str]:
    """Return the verdict and its note."""
    verdict, reason = _verdict(entry, ours)
    cause = "" if verdict == AGREES else entry.meaning.cause or ""
    failed = f"{ours.failed} of our replications gave no value." if ours.failed else ""
    note = " ".join(filter(None, [reason, cause, entry.meaning.note]))
    if verdict == DIFFERS and not note:
        note = "No known cause."
    return verdict, f"{note} {failed}".strip()


def _verdict(entry: Entry, ours: Regenerated) -> tuple[str, str]:
    if not math.isfinite(ours.value):
        return INCONCLUSIVE, ours.missing or "The regenerated value is not finite."
    if entry.printed is None:
        return INCONCLUSIVE, ""
    printed = float(entry.printed)
    rounding = max(_last_digit(entry.printed, entry.meaning.decimals), ROUNDED_INPUTS * abs(printed))
    beyond_rounding = abs(printed - ours.value) - rounding * (1 + 1e-9)
    if ours.mcse is None:
        return (AGREES if beyond_rounding <= 0 else DIFFERS), ""
    if ours.dominated:
        return INCONCLUSIVE, "One replication dominates our value, so its error is unknown."
    own_error, too_large = _own_error(entry, printed, ours)
    # The paper states no error, so ours is scaled to its number of replications.
    joint_error = own_error * math.sqrt(1 + ours.replications / (entry.replications or math.inf))
    if beyond_rounding > STANDARD_ERRORS * joint_error:
        return DIFFERS, ""
    if too_large or not math.isfinite(own_error):
        return INCONCLUSIVE, "Our Monte Carlo error is too large to tell."
    return AGREES, ""


def _last_digit(printed: Decimal, decimals: int | None) -> float:
    """A whole unit, since papers truncate as well as round."""
    unit = 10.0 ** int(printed.as_tuple().exponent)
    return unit if decimals is None else min(unit, 10.0**-decimals)


def _own_error(entry: Entry, printed: float, ours: Regenerated) -> tuple[float, bool]:
    """Return our standard error, and whether it is too large for agreement to mean much."""
    if entry.meaning.measure in PROPORTIONS:
        whole = 100 / entry.meaning.percent_of if entry.meaning.percent_of else 1
        # Either value may be 0 or 1, which would claim no error at all.
        variance = max(0, *(value * (whole - value) for value in (printed, ours.value)))
        error = math.sqrt(variance / (ours.replications * ours.cells))
        # With no event seen, the exact bound is near 4 / m where the normal one is 0.
        widest = STANDARD_ERRORS * max(error / whole, 1 / (ours.replications * ours.cells))
        return error, widest > WIDEST_PROPORTION
    error = ours.mcse or 0.0
    too_large = STANDARD_ERRORS * error > WIDEST_SHARE * abs(printed)
    if entry.meaning.measure in NEAR_ZERO:  # any error is a large share of these
        too_large = too_large and ours.replications < (entry.replications or 0)
    return error, too_large
