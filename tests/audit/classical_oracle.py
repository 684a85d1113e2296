"""Each classical criterion as it is defined, on SciPy's distributions, and its least value by SciPy's optimisers."""

import numpy as np
from scipy import optimize, special, stats

from audit.classical_problems import REAL
from audit.differences import derivatives, standardise

REACH = 5.0  # of the starts, in each coordinate
STARTS = 3
PRIOR_WEIGHT = 3.0


def positions(case):
    """With their variances."""
    x = case.failures
    at_risk = np.array([x.size - i + (case.survivors >= time).sum() for i, time in enumerate(x)])
    p = 1 - np.cumprod(at_risk / (at_risk + 1))
    return p, np.cumprod(at_risk / (at_risk + 2)) - (1 - p) ** 2


def spacings(case):
    x, tied = case.failures, np.diff(case.failures, prepend=-np.inf) == 0

    def criterion(point):
        below, above = case.apply("cdf", point, x), case.apply("sf", point, x)
        gaps = np.where(below < 0.5, np.diff(below, prepend=0.0), -np.diff(above, prepend=1.0))
        logs = np.where(tied, case.apply("logpdf", point, x) if tied.any() else 0.0, np.log(gaps))
        return -logs.sum(axis=-1) - case.apply("logsf", point, np.append(case.survivors, x[-1])).sum(axis=-1)

    return criterion


def squares(case, wanted, weights=1.0):
    return lambda point: (weights * (case.apply("cdf", point, case.failures) - wanted) ** 2).sum(axis=-1)


def percentile(case):
    p, unit = positions(case)[0], np.ptp(case.failures) or abs(case.failures[0])
    return lambda point: (((case.apply("ppf", point, p) - case.failures) / unit) ** 2).sum(axis=-1)


def anderson_darling(case):
    x, n = case.failures, case.failures.size
    odd = 2 * np.arange(1, n + 1) - 1
    return lambda point: -n - (case.apply("logcdf", point, x) + case.apply("logsf", point, x[::-1])) @ odd / n


def moments(case, point):
    """The errors of the mean, the variance and the skewness."""
    x, count = case.failures, len(case.free)
    unit = x.std() or abs(x[0])
    own = np.atleast_1d(case.apply("stats", point, moments="mvs"[:count]))
    wanted = [x.mean(), x.var(), stats.skew((x - x.mean()) / unit)][:count]
    return (own - wanted) / [unit, unit**2, 1.0][:count]


LOG_ODDS = np.arange(-40, 40, 0.2)


def l_moments(case, point):
    """From the mean and the integrals of Q(u) (1 - u)^r, in which no upper tail counts."""
    x, n, count = case.failures, case.failures.size, len(case.free)
    below, above = special.expit(LOG_ODDS), special.expit(-LOG_ODDS)
    left = LOG_ODDS < 0
    quantiles = np.append(case.apply("ppf", point, below[left]), case.apply("isf", point, above[~left]))
    own = [case.apply("mean", point), *(0.2 * quantiles @ (below * above ** (r + 1)) for r in (1, 2))]
    wanted = [x @ special.comb(n - 1 - np.arange(n), r) / special.comb(n - 1, r) / n for r in range(count)]
    gaps = np.append(np.subtract(own[:count], wanted), [0, 0])[:3]
    return (np.array([[1, 0, 0], [1, -2, 0], [1, -6, 6]]) @ gaps)[:count] / (x.std() or abs(x[0]))


def middles(case):
    return (np.arange(case.failures.size) + 0.5) / case.failures.size


CRITERIA = {
    "spacings": spacings,
    "least-squares": lambda case: squares(case, positions(case)[0]),
    "weighted-least-squares": lambda case: squares(case, positions(case)[0], 1 / positions(case)[1]),
    "percentile": percentile,
    "cramer-von-mises": lambda case: squares(case, middles(case)),
    "anderson-darling": anderson_darling,
}
EQUATIONS = {"moments": moments, "l-moments": l_moments}


def descend(criterion, start, step=0.3, turns=400):
    def finite(point):
        return value if np.isfinite(value := criterion(point)) else 1e300

    simplex = np.vstack([start, start + step * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": np.inf, "maxfev": turns * len(start)}
    return optimize.minimize(finite, start, method="Nelder-Mead", options=options)


def least(criterion, size):
    """From the best few of many points, which lie apart."""
    points = REACH * (2 * stats.qmc.Sobol(size, seed=0).random_base2(7 + 2 * size) - 1)
    values, found = np.nan_to_num(criterion(points.T), nan=np.inf, posinf=np.inf), []
    for _ in range(STARTS):
        start = points[values.argmin()]
        values[np.abs(points - start).max(axis=1) < 1.0] = np.inf
        found.append(descend(criterion, start))
    return min(found, key=lambda each: each.fun)


def root(equations, size):
    """One, if any start leads to one."""

    def finite(point):
        return np.nan_to_num(np.arcsinh(equations(point)), nan=1e3, posinf=1e3, neginf=-1e3)

    for start in [np.zeros(size), *np.eye(size), *2 * np.eye(size), *-np.eye(size)]:
        found = optimize.least_squares(finite, start, xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=60)
        if np.abs(found.fun).max() < 1e-9:
            return found.x
    return None


def standard_errors(case, criterion, point, step):
    _, axes = standardise(lambda each: -criterion(each), point, step)
    return np.sqrt((axes**2).sum(axis=1)) * case.slopes(point)


def priors(case):
    """By name: the term for a spec, and SciPy's distribution."""
    found = {}
    for name, slope in zip(case.free, case.slopes(np.zeros(len(case.free))).tolist(), strict=True):
        centre = case.truth[name]
        if name in REAL:
            found[name] = f"normal({centre!r}, {slope!r})", stats.norm(centre, slope)
        else:
            scale = centre / PRIOR_WEIGHT
            found[name] = f"gamma({PRIOR_WEIGHT}, scale={scale!r})", stats.gamma(PRIOR_WEIGHT, scale=scale)
    return found


def log_laplace(case, tilt):
    """Of the posterior times exp(tilt), over the named parameters."""
    own = priors(case)

    def log_product(point):
        values = case.values(point)
        data = case.apply("logpdf", point, case.failures).sum(-1) + case.apply("logsf", point, case.survivors).sum(-1)
        return data + sum(prior.logpdf(values[name]) for name, (_, prior) in own.items()) + tilt(point)

    near = descend(lambda point: -log_product(point), np.zeros(len(case.free)), turns=100).x
    point, axes = standardise(log_product, near, 0.001)
    curvature = -derivatives(log_product, point, axes, 0.001)[1]
    volume = abs(np.linalg.det(axes)) / np.sqrt(np.linalg.det(curvature))
    return log_product(point) + np.log(volume) + np.log(case.slopes(point)).sum()
