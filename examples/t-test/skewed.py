from scipy import stats

import simstudy


def draw(rng, n, mu, skewness):
    """Mean mu and variance 1: normal, or a shifted gamma."""
    if skewness == 0:
        return mu + rng.standard_normal(n)
    shape = 4 / skewness**2
    return mu + (rng.standard_gamma(shape, n) - shape) * skewness / 2


@simstudy.batched
def t_test(data, level):
    """`data` has a row per replication, so one call of SciPy tests them all."""
    test = stats.ttest_1samp(data, 0.0, axis=1)
    lower, upper = test.confidence_interval(level)
    return {"mu": {"estimate": data.mean(axis=1), "lower": lower, "upper": upper, "p_value": test.pvalue}}
