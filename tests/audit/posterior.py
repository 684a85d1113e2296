"""The Bayesian oracle. One very wide grid says what exists, and finer grids over parts of it give the values."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from audit import grids
from audit.answers import HUGE, Answer, Exists, Solution, checked
from audit.links import log_size, to_target
from audit.model import HELD_SLOPE, Model
from audit.problems import VAGUE, parse
from audit.quantiles import Distribution, count_distribution

SHALLOW, RULE, DEEP = 16, 20, 24  # a far tail's dip; between the outer two, either reading is accepted
SOARING = 200  # a density this many log-units higher, and this far away, has no bound
OVERFLOWING = 1e100  # a log density this high is on its way to infinity
NARROW_SLOPE = 20
LEVEL = (12, 18)  # where a ridge is tested for an end
NEGLIGIBLE = 26  # log-units of mass below the heaviest cell
SETTLED = {1: 2e-5, 2: 2e-5, 3: 2e-3}  # three parameters are for samplers only
# By the number of free parameters: the wide grid's reach in v and its nodes an axis, then a fine grid's nodes.
REACH = {1: 18, 2: 16, 3: 8}
WIDE = {1: 3601, 2: 215, 3: 45}
FINE = {1: 4001, 2: 161, 3: 49}
MOST_NODES = 250_000


def log_sum(terms):
    top = terms.max()
    return top + np.log(np.exp(terms - top).sum()) if np.isfinite(top) else top


def clean(height):
    return np.where(np.isnan(height), -np.inf, height)


def halved(array, axis):
    return array[(slice(None),) * axis + (slice(None, None, 2),)]


class Expectation:
    """A rule for a target, as the expectation of a weight."""

    def __init__(self, target, rule):
        self.target, self.real = target, target == "mu"
        self.name, *constant = parse(rule)
        self.order = -constant[0] if constant else {"mean": 1, "sd": 2}[self.name]

    def log_size(self, y):
        if self.real:
            return np.log(np.hypot(y, 1))  # as |mu| in the tails, without a hole at 0
        return log_size(self.target, y)

    def log_weight(self, y):
        return self.order * (to_target(self.target, y) if self.name == "linex" else self.log_size(y))

    def log_deviation(self, y, log_share):
        """log |g - E[g]|"""
        if self.real:
            return np.log(np.abs(y - (np.exp(log_share) * y).sum()))
        size = self.log_size(y)
        if self.target.startswith("reliability") and (np.exp(log_share + size)).sum() > 0.5:
            size = np.log(-np.expm1(size))  # 1 - g has the same spread, and keeps its digits
        mean = log_sum(clean(log_share + size))
        return np.maximum(size, mean) + np.log(-np.expm1(-np.abs(size - mean)))

    def value(self, y, log_mass, counted):
        log_share = np.where(counted, log_mass - log_sum(log_mass), -np.inf)
        if self.name == "sd":
            return np.exp(log_sum(clean(log_share + 2 * self.log_deviation(y, log_share))) / 2)
        if self.real and self.name == "mean":
            return (np.exp(log_share) * y).sum()
        result = log_sum(clean(log_share + self.log_weight(y))) / self.order
        return result if self.name == "linex" else np.exp(result)

    def noise(self, y, log_mass, value):
        """An answer's variation and leverage. By the delta method, their product is the error of one draw."""
        log_share = log_mass - log_sum(log_mass)
        if self.real and self.name == "mean":
            return 1.0, np.exp(log_sum(log_share + 2 * self.log_deviation(y, log_share)) / 2)
        weight = 2 * self.log_deviation(y, log_share) if self.name == "sd" else self.log_weight(y)
        first, second = (log_sum(clean(log_share + power * weight)) for power in (1, 2))
        variation = np.sqrt(np.expm1(np.maximum(second - 2 * first, 0)))
        return np.fmin(variation, np.inf), (1 if self.name == "linex" else value) / abs(self.order)


class Posterior:
    distribution = Distribution

    def __init__(self, problem):
        self.problem, self.model = problem, Model(problem)
        self.size = size = self.model.dimensions
        self.bounded = np.array([name in self.model.bounded for name in self.model.priors])
        self.frames = grids.outer_frames(self.model.log_posterior, size)
        self.grids, self.scores = {}, {}
        self.wide = self.grid([(-REACH[size], REACH[size])] * size, [WIDE[size]] * size)
        self.rim = grids.rim(self.wide.height.shape)
        self.peak = grids.highest_cell(self.wide.height)
        self.bulk = self.wide.log_mass >= self.wide.log_mass.max() - NEGLIGIBLE
        self.status = self.propriety()
        self.box = self.wide.box_round(self.bulk)

    def grid(self, box, counts):
        key = (*box, *counts)
        if key not in self.grids:
            self.grids[key] = grids.Grid(self.model.log_posterior, self.frames, box, counts)
        return self.grids[key]

    def score(self, target, grid):
        if (target, grid) not in self.scores:
            self.scores[target, grid] = self.model.score(target, grid.x)
        return self.scores[target, grid]

    def propriety(self):
        """A tail that never falls is "improper" if it starts near the peak, and "unknown" if far below it."""
        depth = min([*self.level_rows(), *self.level_ridges()], default=np.inf)
        if depth < SHALLOW:
            return "improper"
        if self.problem.touching and not self.problem.proper and self.size > 1:
            return "unknown"  # a level ridge may then grow narrower than a double can follow
        return "unknown" if depth < 1e4 or (self.bulk & self.rim).any() else "ok"

    def level_rows(self):
        """How far below the peak each row ends, of those that do not fall away along the last coordinate."""
        if list(self.problem.priors.values())[-1] != ("reciprocal",):
            return []
        wide = self.wide
        rows = wide.height[None] if self.size == 1 else wide.height[np.abs(wide.x[0].ravel()) < 10]
        ends = np.maximum(rows[:, 0], rows[:, -1])
        return (rows.max() - ends)[ends > rows.max(axis=1) - NEGLIGIBLE]

    def level_ridges(self):
        """The same for the first coordinate's marginal density, from two points far out on each side."""
        priors = list(self.problem.priors.values())
        first, last = priors[0], priors[-1]
        if self.problem.proper or self.size == 1 or first[0] == "lognormal":  # which ends any ridge
            return
        places = np.array([self.frames[0][0], -LEVEL[0], -LEVEL[1], *LEVEL])
        centres, _, masses = grids.ridge(self.model.log_posterior, [places])
        for near, far in ((1, 2), (3, 4)):
            # Where a parameter runs under a vague prior, a level stretch has an end, and only a rise outruns it.
            vague = first[1:] == VAGUE or (last[1:] == VAGUE and abs(centres[far] - centres[near]) > 1)
            if masses[far] > masses[near] + (1 if vague else -1):
                yield masses[0] - masses[far]

    def expectation(self, target, rule):
        """By how the product of the posterior and the rule's weight falls away from its peak."""
        rule, wide = Expectation(target, rule), self.wide
        height = wide.height + rule.log_weight(self.score(target, wide))
        # The slope is held within floating point, so where the posterior is all but 0 the product means nothing.
        log_slope = self.model.standard(self.model.logs(wide.x))[0]
        held = (log_slope > HELD_SLOPE) | (wide.height < -HUGE)
        height = np.where(held & (wide.height < -OVERFLOWING), -np.inf, height)
        if target.startswith("failures"):  # a chance that underflows is not 0
            height = np.where(height == np.inf, np.nan, height)
        outside = self.rim | (height > OVERFLOWING) | ndimage.maximum_filter(np.isnan(height), 3)
        height = clean(height)
        mass = height + wide.log_volume
        if mass.max() == -np.inf:
            return Answer()
        heavy = mass >= mass.max() - NEGLIGIBLE
        if self.problem.touching and (heavy & (log_slope > NARROW_SLOPE)).any():
            return Answer()  # that ridge grows narrower than a double can follow
        whole = None
        if not (heavy & outside).any():
            whole, peak = self.integrate(rule, heavy), grids.climb(height, self.peak)
            beyond = (height >= height[peak] - SHALLOW) & ~grids.island(height, peak, SHALLOW)
            if not beyond.any() or wide.height[beyond].max() > wide.height.max() - SHALLOW:
                return whole  # of one peak, or of the posterior's own two
            # A finite peak in the far tail can be read as part of the integral, or as its rising again.
            outside = outside | beyond
        exists, peak, depth = self.far_tail(height, outside)
        if exists in (Exists.NO, Exists.UNKNOWN):
            return whole if whole and exists is Exists.NO else Answer(exists)

        def log_product(x):
            return self.model.log_posterior(x) + rule.log_weight(self.model.score(target, x))

        if grids.polish(log_product, wide.point(peak))[1] > height[peak] + SHALLOW:
            return Answer()  # no peak of the product, but where a ridge slips between the nodes
        local = self.integrate(rule, grids.island(height, peak, depth), peak, depth)
        return replace(local, exists=exists, whole=whole)

    def far_tail(self, height, outside):
        """What the dip between the product's peak and `outside` implies, with that peak and the dip's depth."""
        peak, depth = grids.dip(height, self.peak, outside, DEEP)
        # The rule names no coordinates, and a density of z is as natural as one of the log scale.
        _, other = grids.dip(clean(height - self.model.log_stretch(self.wide.x)), self.peak, outside, DEEP)
        if max(depth, other) >= SHALLOW and min(depth, other) < DEEP:
            return Exists.EITHER, peak, depth
        sparse = (slice(None, None, 2),) * self.size
        start = tuple(i // 2 for i in self.peak)
        _, coarse = grids.dip(height[sparse], start, ndimage.maximum_filter(outside, 2)[sparse], DEEP)
        if (coarse < RULE) != (depth < RULE):
            return Exists.UNKNOWN, peak, depth
        return Exists.NO if depth < RULE else Exists.LOCALLY, peak, depth

    def dip(self, target, rule, deepest):
        """How far the product falls, up to `deepest`, on its way to anywhere as high outside the posterior's bulk."""
        height = clean(self.wide.height + Expectation(target, rule).log_weight(self.score(target, self.wide)))
        peak = grids.climb(height, self.peak)
        far = (height > height[peak] - SHALLOW) & ~grids.island(height, peak, SHALLOW)
        return next((d for d in range(SHALLOW, deepest, 8) if (grids.island(height, peak, d) & far).any()), deepest)

    def integrate(self, rule, cells, peak=None, depth=None):
        """Over `cells` of the wide grid, on finer grids until leaving out every other node changes nothing."""
        box = self.wide.box_round(cells | self.bulk)
        # Rounded outwards, so that most expectations share one grid.
        box = [
            (max(np.floor(2 * low) / 2, -REACH[self.size]), min(np.ceil(2 * high) / 2, REACH[self.size]))
            for low, high in box
        ]
        roomy = [grid for grid in list(self.grids.values())[1:] if self.fits(grid.box, box)]
        grid = roomy[-1] if roomy else self.grid(box, [FINE[self.size]] * self.size)
        while True:
            y = self.score(rule.target, grid)
            counted, inner = (
                self.near(rule, grid, peak, depth) if peak else (np.ones(y.shape, bool), ~grids.rim(y.shape))
            )
            value = rule.value(y, grid.log_mass, counted)
            scale = max(abs(value), Expectation("mu", "sd").value(y, grid.log_mass, counted) if rule.real else 0)
            coarse = [rule.value(*(halved(a, i) for a in (y, grid.log_mass, counted))) for i in range(self.size)]
            errors = np.array([0 if other == value else abs(other - value) for other in coarse])
            finer = self.finer(grid, errors / scale)
            if finer is None:
                break
            grid = finer
        # Where the range is cut off must not matter either.
        error = errors.sum() + checked(value, rule.value(y, grid.log_mass, inner), scale).error
        within = np.where(counted | (grid.height > grid.height.max() - SHALLOW), grid.log_mass, -np.inf)
        return Answer(Exists.YES, value, np.inf if np.isnan(error) else error, scale, *rule.noise(y, within, value))

    @staticmethod
    def fits(big, small):
        return all(a <= c and d <= b and b - a < 1.6 * (d - c) for (a, b), (c, d) in zip(big, small, strict=True))

    def finer(self, grid, errors):
        errors = np.nan_to_num(errors)
        if errors.max() <= SETTLED[self.size] or 2 * grid.height.size > MOST_NODES:
            return None
        return self.grid(grid.box, [2 * n - 1 if i == errors.argmax() else n for i, n in enumerate(grid.counts)])

    def near(self, rule, grid, peak, depth):
        """The cells of a fine grid round a local peak of the wide one, down to `depth` and not quite so far."""
        height = clean(grid.height + rule.log_weight(self.score(rule.target, grid)))
        cell = tuple(np.abs(v - wide[i]).argmin() for v, wide, i in zip(grid.axes, self.wide.axes, peak, strict=True))
        cell = grids.climb(height, cell)
        return grids.island(height, cell, depth - 1), grids.island(height, cell, depth - 4)

    def resolutions(self, target):
        """The target's scores and their log masses on a fine grid, and on every other node of it."""
        grid = self.grid(self.box, [FINE[self.size]] * self.size)
        while True:
            total = log_sum(grid.log_mass)
            errors = [abs(log_sum(halved(grid.log_mass, i)) + np.log(2) - total) for i in range(self.size)]
            finer = self.finer(grid, errors)
            if finer is None:
                break
            grid = finer
        y, coarse = self.score(target, grid), (slice(None, None, 2),) * self.size
        return (y, grid.log_mass), (y[coarse], grid.log_mass[coarse])

    def area(self):
        """Of the region of highest density in the two named parameters."""
        grid = self.grid(self.box, [2 * FINE[2] - 1] * 2)
        density = clean(grid.height - sum(self.model.log_jacobians(grid.x)))
        areas = []
        for nodes in (np.s_[:, :], np.s_[::2, ::2]):
            order = np.argsort(-density[nodes], axis=None)
            log_mass, log_density = grid.log_mass[nodes].ravel()[order], density[nodes].ravel()[order]
            shares = np.cumsum(np.exp(log_mass - log_sum(log_mass)))
            log_areas = np.logaddexp.accumulate(clean(log_mass - log_density))
            cell = np.prod([v[part][1] - v[0] for v, part in zip(grid.axes, nodes, strict=True)])
            areas.append(cell * np.exp(np.interp(self.problem.level, shares, log_areas)))
        return checked(*areas, areas[0])

    def modes(self):
        """Each target at the joint mode. If the density has no bound, its local peak and `undefined` both pass."""
        wide, model, targets = self.wide, self.model, self.problem.targets
        height = clean(wide.height - sum(model.log_jacobians(wide.x)))
        start, exists = self.best_start(height), Exists.YES
        soaring = height > height[self.peak] + SOARING
        if soaring.any() and np.abs(wide.point(start)).max() > SOARING:
            start, exists = grids.dip(height, self.peak, soaring, SHALLOW)[0], Exists.EITHER
        found = sorted((self.mode_from(cell) for cell in (start, self.peak)), key=lambda pair: -pair[1])
        if exists is Exists.EITHER:
            found = [(x, top) for x, top in found if top < height[self.peak] + SOARING and not self.degenerate(x)]
            if not found:
                return dict.fromkeys(targets, Answer(Exists.NO))
        (best, top), (second, lower) = found[0], found[-1]
        if len(found) == 1 or lower < top - 1e-4:
            second, _ = grids.polish(model.log_named_density, best + 0.01)
        # A supremum that is only approached, or a level ridge, is neither clearly a mode nor clearly none.
        if self.degenerate(best) or self.highest_beside(best) > top - 1e-6:
            return dict.fromkeys(targets, Answer())
        answers = {}
        for target in targets:
            value, check = (float(to_target(target, model.score(target, list(x)))) for x in (best, second))
            answers[target] = checked(value, check, max(abs(value), target == "mu"), exists)
        return answers

    def best_start(self, height):
        return grids.highest_cell(height)

    def mode_from(self, cell):
        point = self.wide.point(cell)
        return grids.polish(self.model.log_named_density, np.where(self.bounded, point.clip(-8, 8), point))

    def beside(self, point):
        """A step up each coordinate, then down each. From a prior's upper bound, the only way is well inside."""
        steps = np.vstack([np.eye(self.size), -np.eye(self.size)])
        return np.where(self.bounded & (point > 8) & (steps != 0), 3, point + steps)

    def highest_beside(self, point):
        return self.model.log_named_density(list(self.beside(point).T)).max()

    def degenerate(self, x):
        """Whether a search has run up a funnel, to stop only where floating point does."""
        return abs(self.model.standard(self.model.logs(x))[0]) > 15


def solve(problem, kind=Posterior):
    posterior = kind(problem)
    solution = Solution(posterior.status)
    if solution.status != "ok":
        return solution
    for target, answer in posterior.modes().items():
        solution.answers["mode", target] = answer
        resolutions = posterior.resolutions(target)
        solution.distributions[target] = [posterior.distribution(target, *grid) for grid in resolutions]
        if target.startswith("failures"):
            solution.counts[target] = [count_distribution(target, *grid) for grid in resolutions]
    if posterior.size == 2:
        solution.answers["area", problem.joint] = posterior.area()
    for rule, target in [*problem.expectations, *(("sd", target) for target in problem.targets)]:
        solution.answers[rule, target] = posterior.expectation(target, rule)
    return solution
