"""Seeded problems for the classical estimators: exact failures, with ties, clusters and heavy censoring."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from audit.problems import pick, short


class _Burr12(type(stats.burr12)):
    """In logs. SciPy's own x^c overflows near the Pareto limit, where F then leaps to 1."""

    def _logsf(self, x, c, d):
        return -d * np.logaddexp(0, c * np.log(x))

    def _sf(self, x, c, d):
        return np.exp(self._logsf(x, c, d))

    def _cdf(self, x, c, d):
        return -np.expm1(self._logsf(x, c, d))

    def _logcdf(self, x, c, d):
        return np.log(self._cdf(x, c, d))

    def _logpdf(self, x, c, d):
        return np.log(c * d / x) - np.logaddexp(0, -c * np.log(x)) + self._logsf(x, c, d)


BURR12 = _Burr12(a=0.0, name="burr12")

# For each family: SciPy's distribution with its arguments, and each parameter's usual range at a time unit of 1.
FAMILIES = {
    "weibull": (lambda shape, scale: (stats.weibull_min, shape, 0, scale), {"shape": (0.5, 5), "scale": (0.5, 2)}),
    "lognormal": (lambda sigma, mu: (stats.lognorm, sigma, 0, np.exp(mu)), {"sigma": (0.2, 2), "mu": (0.5, 2)}),
    "loglogistic": (lambda shape, scale: (stats.fisk, shape, 0, scale), {"shape": (1, 6), "scale": (0.5, 2)}),
    "inverse-weibull": (
        lambda shape, scale: (stats.invweibull, shape, 0, scale),
        {"shape": (1, 6), "scale": (0.5, 2)},
    ),
    "exponential": (lambda rate: (stats.expon, 0, 1 / rate), {"rate": (0.5, 2)}),
    "gamma": (lambda shape, rate: (stats.gamma, shape, 0, 1 / rate), {"shape": (0.5, 8), "rate": (0.5, 2)}),
    "lomax": (lambda shape, scale: (stats.lomax, shape, 0, scale), {"shape": (0.8, 4), "scale": (0.5, 2)}),
    "normal": (lambda mu, sigma: (stats.norm, mu, sigma), {"mu": (0.5, 50), "sigma": (0.5, 2)}),
    "burr12": (
        lambda shape, power, scale: (BURR12, shape, power, 0, scale),
        {"shape": (1.5, 5), "power": (0.7, 3), "scale": (0.5, 2)},
    ),
    "weibull-3": (
        lambda shape, scale, threshold: (stats.weibull_min, shape, threshold, scale),
        {"shape": (0.8, 3), "scale": (0.5, 2), "threshold": (0.5, 2)},
    ),
}
REAL = ("mu", "threshold")


@dataclass
class Problem:
    number: int
    family: str
    truth: dict
    free: list
    failures: np.ndarray  # in order
    survivors: np.ndarray

    @property
    def data(self):
        times = np.concatenate([self.failures, self.survivors])
        return {"time": times, "status": (np.arange(times.size) < self.failures.size).astype(int)}

    def _unit(self, name):
        return self.truth.get("sigma", self.truth.get("scale")) if name in REAL else 1.0

    def values(self, point):
        """A point counts from the truth: in logs, or for a real parameter in units of the spread."""
        moved = {
            name: self.truth[name] + self._unit(name) * own if name in REAL else self.truth[name] * np.exp(own)
            for name, own in zip(self.free, point, strict=True)
        }
        return self.truth | moved

    def point(self, values):
        return np.array(
            [
                (values[name] - self.truth[name]) / self._unit(name)
                if name in REAL
                else np.log(values[name] / self.truth[name])
                for name in self.free
            ]
        )

    def slopes(self, point):
        """Of each free parameter in its coordinate."""
        return np.array([self._unit(name) if name in REAL else self.values(point)[name] for name in self.free])

    def apply(self, method, point, *arguments, **keys):
        """One of SciPy's methods. With arguments, they run along a last axis."""
        values = self.values([np.asarray(own)[..., None] for own in point] if arguments else point)
        distribution, *parameters = FAMILIES[self.family][0](**values)
        return getattr(distribution, method)(*arguments, *parameters, **keys)


def _in_unit(family, name, value, unit):
    if (family, name) == ("lognormal", "mu"):
        return np.log(value * unit)
    if name == "rate":
        return value / unit
    return value * unit if name in ("scale", "threshold") or family == "normal" else value


def problem(k):
    rng = np.random.default_rng([19_83, k])
    family, unit = pick(rng, list(FAMILIES), [5, 2, 2, 1, 1, 2, 2, 2, 2, 3]), pick(rng, [1e-9, 1.0, 1e9])
    ranges = FAMILIES[family][1]
    truth = {
        name: short(_in_unit(family, name, np.exp(rng.uniform(*np.log(ends))), unit)) for name, ends in ranges.items()
    }
    known = pick(rng, list(truth)) if len(truth) > 1 and rng.random() < 0.25 else None
    free = [name for name in truth if name != known]
    n = pick(rng, [12, 20, 40, 100] if len(free) == 3 else [4, 5, 7, 10, 15, 30, 100])
    case = Problem(k, family, truth, free, np.empty(0), np.empty(0))
    shares = rng.random(n)
    if rng.random() < 0.2:  # two clusters, of which a criterion may fit either
        shares = np.where(rng.random(n) < 0.5, 0.05 + 0.1 * shares, 0.8 + 0.15 * shares)
    if rng.random() < 0.4:  # ties
        steps = pick(rng, [n // 2 + 2, 2 * n])
        shares = (np.floor(shares * steps) + 0.5) / steps
    times = np.sort(case.apply("ppf", np.zeros(len(free)), shares))
    observed = pick(rng, [0.1, 0.25, 0.6])
    ends = {
        "complete": np.inf,
        "type-2": times[max(len(free) + 1, round(observed * n)) - 1],
        "type-1": case.apply("ppf", np.zeros(len(free)), [observed])[0],
        "progressive": np.where(rng.random(n) < 0.8, rng.choice(times, n), np.inf),
    }[pick(rng, ["complete", "type-2", "type-1", "progressive"], [5, 2, 2, 2])]
    case.failures, case.survivors = times[times <= ends], np.minimum(times, ends)[times > ends]
    return case
