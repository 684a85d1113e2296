"""The measures, and all that tables, plots and goals know of them. Checking a spec reads this light module."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

ESTIMATE = ("estimate",)
ERROR = ("estimate", "truth")
RELATIVE_ERROR = ("estimate", "nonzero_truth")
SCORE_INPUTS = ("estimate", "truth", "nonzero_truth", "sd", "lower", "upper", "width", "covered", "rejected", "level")
LEAST, GREATEST = -math.inf, math.inf
"""The aims of a measure that should be as low, or as high, as can be."""


class Span(Enum):
    """The values that a measure can take."""

    REAL = auto()
    POSITIVE = auto()
    """A plot may then have a logarithmic axis."""
    SHARE = auto()
    """A proportion of the replications, whose error is binomial."""


def zero(level: float) -> float:
    return 0.0


def one(level: float) -> float:
    return 1.0


def nominal_level(level: float) -> float:
    return level


def nominal_size(level: float) -> float:
    return 1 - level


@dataclass(frozen=True)
class Measure:
    """Functions are named as `module:name`. A measure has a `score`, a `formula` or both."""

    title: str
    meaning: str
    needs: tuple[str, ...]
    """What a replication must have to count. A score can take any of SCORE_INPUTS."""
    span: Span
    score: str = ""
    """Takes the `needs` as arrays, and gives the value in each replication. The measure is the mean of these, and
    `compare` gives the mean of their paired differences."""
    formula: str = ""
    """Takes the `Evidence`. It is for a measure that is no plain mean, or whose sums the first pass holds anyway."""
    ideal: Callable[[float], float] | None = None
    """What a faultless method would give, at its nominal level."""
    difference: str = ""
    """Takes two methods' `needs`, where subtracting their scores could overflow."""
    second_pass: bool = False
    """Whether the formula reads the rows again."""
    aim: float | None = None
    """What the best method's value is nearest to; NaN if none is best. By default its ideal, or LEAST if positive."""
    ranked_by: str = ""
    """For a measure with no score, one whose mean puts the methods in the same order."""

    def __post_init__(self) -> None:
        if self.score and not (self.needs and set(self.needs) <= set(SCORE_INPUTS)):
            raise ValueError(f"{self.score} needs {self.needs}, but a score takes some of {SCORE_INPUTS}")

    @property
    def has_a_best(self) -> bool:
        if self.aim is not None:
            return not math.isnan(self.aim)
        return self.ideal is not None or self.span is Span.POSITIVE

    @property
    def depends_on_level(self) -> bool:
        """Whether it judges intervals, regions or tests."""
        return not {"lower", "upper", "width", "covered", "rejected"}.isdisjoint(self.needs)


_SCORES, _FORMULAS = "simstudy.measures.scores:", "simstudy.measures.evidence:"

MEASURES = {
    "mean": Measure("Mean", "The mean of the estimates.", ESTIMATE, Span.REAL, formula=_FORMULAS + "mean"),
    "bias": Measure(
        "Bias",
        "The mean error, which is the estimate less the truth.",
        ERROR,
        Span.REAL,
        score=_SCORES + "error",
        formula=_FORMULAS + "bias",
        ideal=zero,
    ),
    "relative_bias": Measure(
        "Relative bias",
        "The mean of the error over the truth.",
        RELATIVE_ERROR,
        Span.REAL,
        formula=_FORMULAS + "relative_bias",
        ideal=zero,
        ranked_by=_SCORES + "relative_error",
    ),
    "empirical_se": Measure(
        "Empirical SE",
        "The standard deviation of the estimates, or of the errors if the truth is drawn afresh each time.",
        ESTIMATE,
        Span.POSITIVE,
        formula=_FORMULAS + "empirical_se",
    ),
    "mse": Measure(
        "MSE",
        "The mean squared error.",
        ERROR,
        Span.POSITIVE,
        score=_SCORES + "squared_error",
        formula=_FORMULAS + "mse",
        difference=_SCORES + "squared_error_difference",
    ),
    "rmse": Measure(
        "RMSE",
        "The square root of the MSE.",
        ERROR,
        Span.POSITIVE,
        formula=_FORMULAS + "rmse",
        ranked_by=_SCORES + "squared_error",
    ),
    "mae": Measure(
        "MAE",
        "The mean absolute error.",
        ERROR,
        Span.POSITIVE,
        score=_SCORES + "absolute_error",
        formula=_FORMULAS + "mae",
    ),
    "mpe": Measure(
        "MPE",
        "The mean of the absolute error over the absolute truth, as a fraction.",
        RELATIVE_ERROR,
        Span.POSITIVE,
        score=_SCORES + "absolute_relative_error",
        formula=_FORMULAS + "mpe",
    ),
    "model_se": Measure(
        "Model SE",
        "The root mean square of the standard errors that the method reports.",
        ("sd",),
        Span.POSITIVE,
        formula=_FORMULAS + "model_se",
        aim=math.nan,
    ),
    "relative_se_error": Measure(
        "Relative SE error",
        "The model SE over the empirical SE, less 1.",
        ("estimate", "sd"),
        Span.REAL,
        formula=_FORMULAS + "relative_se_error",
        ideal=zero,
        second_pass=True,
    ),
    "coverage": Measure(
        "Coverage",
        "The share of intervals or regions that hold the truth.",
        ("covered",),
        Span.SHARE,
        score=_SCORES + "as_it_is",
        formula=_FORMULAS + "coverage",
        ideal=nominal_level,
    ),
    "bias_eliminated_coverage": Measure(
        "Bias-eliminated coverage",
        "The share of intervals that hold the mean estimate.",
        ("lower", "upper"),
        Span.SHARE,
        formula=_FORMULAS + "bias_eliminated_coverage",
        ideal=nominal_level,
        second_pass=True,
    ),
    "width": Measure(
        "Width",
        "The mean length of the intervals, or area of the regions.",
        ("width",),
        Span.POSITIVE,
        score=_SCORES + "as_it_is",
        formula=_FORMULAS + "width",
    ),
    "median_width": Measure(
        "Median width",
        "The median length of the intervals, or area of the regions.",
        ("width",),
        Span.POSITIVE,
        formula=_FORMULAS + "median_width",
        second_pass=True,
    ),
    "rejection": Measure(
        "Rejection rate",
        "The share of tests that reject: the size under the null, else the power.",
        ("rejected",),
        Span.SHARE,
        score=_SCORES + "as_it_is",
        formula=_FORMULAS + "rejection",
        ideal=nominal_size,
    ),
    "failed_share": Measure(
        "Failed share",
        "The share of all replications that gave no estimate.",
        (),
        Span.SHARE,
        formula=_FORMULAS + "failed_share",
        aim=LEAST,
    ),
    "warned_share": Measure(
        "Warned share",
        "The share of all replications in which the method's own code gave a warning.",
        (),
        Span.SHARE,
        formula=_FORMULAS + "warned_share",
        aim=LEAST,
    ),
    "efficiency": Measure(
        "Efficiency",
        "The Cramér-Rao bound over the MSE.",
        (*ERROR, "cramer_rao_bound"),
        Span.REAL,
        formula=_FORMULAS + "efficiency",
        ideal=one,
        aim=GREATEST,
    ),
}

RELATIVE_PRECISION = Measure(
    "Relative precision", "Another method's variance over this one's, less 1.", ESTIMATE, Span.REAL
)
"""It is of a pair of methods, so only `compare` and `assess` give it."""

RANKINGS = {
    "mean_rank": Measure("Mean rank", "The mean of the method's places over the cells.", (), Span.REAL),
    "best": Measure("Best", "The cells in which the method has the best value.", (), Span.REAL),
    "tied": Measure("Tied", "The other cells in which it cannot be told from the best.", (), Span.REAL),
    "cells": Measure("Cells", "The cells in which it has the measure.", (), Span.REAL),
    "flagged": Measure("Flagged", "The cells in which it fails too often to compete.", (), Span.REAL),
}
"""The columns of `rank`, which tables and plots show as they do measures."""

SHOWN = MEASURES | {"relative_precision": RELATIVE_PRECISION} | RANKINGS
