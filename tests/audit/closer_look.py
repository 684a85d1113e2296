"""What the Bayesian oracle's grids can miss, at a cost that only a problem with a fault is worth."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from audit import grids
from audit.answers import Answer, Exists
from audit.differences import standardise
from audit.model import HELD_SLOPE
from audit.posterior import FINE, RULE, SHALLOW, Expectation, Posterior, clean, log_sum
from audit.quantiles import Distribution

STARTS = 6
NARROW = 1  # log-units by which a peak may stand above the best node
FAINT = 1e-4  # a share of an integral
WINDOW = np.linspace(-12, 12, 481)


class PartlyInfinite(Distribution):
    """Interpolation spreads a jump to infinity over finite values, so the nodes beyond it are counted apart."""

    def __init__(self, target, scores, log_mass):
        super().__init__(target, scores, log_mass)
        masses = np.exp(log_mass - log_mass.max())
        self.finite_share = 1 - masses[scores == np.inf].sum() / masses.sum()

    def quantile(self, share):
        return np.where(np.minimum(share, 1) > self.finite_share, np.inf, super().quantile(share))[()]


class CloserLook(Posterior):
    distribution = PartlyInfinite

    def propriety(self):
        """The model holds the slope, and so puts a false end to a ridge on which the power falls as the slope grows."""
        log_slope, _, log_power, _ = self.model.standard(self.model.logs(self.wide.x))
        held = (log_slope > HELD_SLOPE / 2) & (log_power < -HELD_SLOPE / 2)
        return "unknown" if (self.bulk & held).any() else super().propriety()

    def best_start(self, height):
        """Of two modes that nearly tie, the grid's highest node may be on the lower."""
        tops = np.argwhere((height == ndimage.maximum_filter(height, 3)) & (height > height.max() - 1))
        cells = sorted(map(tuple, tops), key=lambda cell: -height[cell])[:STARTS]
        return max(cells, key=lambda cell: self.mode_from(cell)[1], default=super().best_start(height))

    def highest_beside(self, point):
        """A step from a mode falls off a sharp ridge, however level that is, unless the other coordinates follow."""
        if self.size == 1:
            return super().highest_beside(point)

        def across(probe, axis):
            return grids.polish(
                lambda rest: self.model.log_named_density([*rest[:axis], probe[axis], *rest[axis:]]),
                np.delete(probe, axis),
            )[1]

        return max(across(probe, row % self.size) for row, probe in enumerate(self.beside(point)))

    def log_product(self, rule):
        return lambda x: clean(self.model.log_posterior(x) + rule.log_weight(self.model.score(rule.target, x)))

    def expectation(self, target, rule):
        answer, weight = super().expectation(target, rule), Expectation(target, rule)
        if answer.exists is Exists.YES and weight.name == "linex":
            return self.about_a_narrow_peak(weight) or answer
        if answer.exists is not Exists.LOCALLY:
            return answer
        height = self.log_product(weight)(self.wide.x)
        peak = grids.climb(height, self.peak)
        if self.size == 2 and (depth := self.narrow_pass(weight, self.wide.point(peak))) < RULE:
            return replace(answer, exists=Exists.NO if depth < SHALLOW else Exists.EITHER)
        mass, near = height + self.wide.log_volume, grids.island(height, peak, SHALLOW)
        if log_sum(mass[~near]) - log_sum(mass[near]) < np.log(FAINT):  # it rose again, but came to nothing
            return replace(answer, whole=replace(answer, exists=Exists.YES))
        return answer

    def narrow_pass(self, rule, point):
        """The dip on a plain grid round the peak: the wide grid's nodes follow the posterior, and can step over it."""
        height = self.log_product(rule)(np.broadcast_arrays(*np.ix_(*(u + WINDOW for u in point))))
        peak = grids.climb(height, (len(WINDOW) // 2,) * 2)
        return grids.dip(height, peak, height > height[peak] + SHALLOW, RULE)[1]

    def about_a_narrow_peak(self, rule):
        """A steep weight can put the product's whole peak between two nodes. It then gets a grid of its own."""
        log_product = self.log_product(rule)
        heights = log_product(self.wide.x)
        point, top = grids.polish(log_product, self.wide.point(grids.highest_cell(heights)))
        if top < heights.max() + NARROW:
            return None
        point, axes = standardise(log_product, point, 1e-2)
        steps = np.linspace(-12, 12, 97 if self.size < 3 else 33)
        heights = log_product(list(point[:, None] + axes @ grids.mesh([steps] * self.size)))
        if not np.isfinite(axes).all() or heights.max() > top + NARROW:
            return Answer()
        posterior = self.grid(self.box, [FINE[self.size]] * self.size)
        log_total = log_sum(posterior.log_mass) + sum(np.log(v[1] - v[0]) for v in posterior.axes)
        log_cell = np.linalg.slogdet(axes * (steps[1] - steps[0]))[1]
        value = (log_sum(heights) + log_cell - log_total) / rule.order
        left_out = np.exp(log_sum(heights[grids.rim((len(steps),) * self.size).ravel()]) - log_sum(heights))
        return Answer(Exists.YES, value, 10 * left_out / abs(rule.order), abs(value), np.inf, 1 / abs(rule.order))
