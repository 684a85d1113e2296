"""What each measure is called in print, and what it means."""

from typing import NamedTuple


class Term(NamedTuple):
    title: str
    meaning: str


GLOSSARY = {
    "mean": Term("Mean", "The mean of the estimates."),
    "bias": Term("Bias", "The mean error, which is the estimate less the truth."),
    "relative_bias": Term("Relative bias", "The mean of the error over the truth."),
    "empirical_se": Term("Empirical SE", "The standard deviation of the estimates."),
    "mse": Term("MSE", "The mean squared error."),
    "rmse": Term("RMSE", "The square root of the MSE."),
    "mae": Term("MAE", "The mean absolute error."),
    "mpe": Term("MPE", "The mean of the absolute error over the absolute truth, as a fraction."),
    "model_se": Term("Model SE", "The root mean square of the standard errors that the method reports."),
    "relative_se_error": Term("Relative SE error", "The model SE over the empirical SE, less 1."),
    "coverage": Term("Coverage", "The share of intervals or regions that hold the truth."),
    "bias_eliminated_coverage": Term("Bias-eliminated coverage", "The share of intervals that hold the mean estimate."),
    "width": Term("Width", "The mean length of the intervals, or area of the regions."),
    "median_width": Term("Median width", "The median length of the intervals, or area of the regions."),
    "rejection": Term("Rejection rate", "The share of tests that reject: the size under the null, else the power."),
    "failed_share": Term("Failed share", "The share of all replications that gave no estimate."),
    "efficiency": Term("Efficiency", "The Cramér-Rao bound over the MSE."),
}


def in_sentence(measure: str) -> str:
    title = GLOSSARY[measure].title
    return title if title.isupper() else title[0].lower() + title[1:]


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
