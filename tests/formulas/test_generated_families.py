"""The literature makes new families by putting one cdf inside another. So does this, at random.

The generated source is run by Python here, with the kernels' own scalar functions, which spares compiling it.
"""

import math
import random

import mpmath as mp
import numpy as np
import pytest

from literature import MPMATH, Printed, exact
from simstudy.formulas.definition import Definition
from simstudy.formulas.kernels import kernel_source
from simstudy.keys.kinds import SpecError
from simstudy_kernels.generated import load

BASES = [
    "1 - exp(-a*t)",
    "1 - exp(-(t/a)^b)",
    "exp(-(a/t)^b)",
    "1 - (1 + t/a)^-b",
    "(t/(a + t))^b",
    "1 - (1 + a*t/(1 + a))*exp(-a*t)",
    "1 - (1 + a*t)*exp(-a*t)",
    "1 - exp(-a/b*(exp(b*t) - 1))",
    "1 - exp(-a*t - b*t^2/2)",
    "(1 - exp(-a*t))/(1 + exp(-a*t))",
    "normal_cdf((log(t) - a)/b)",
    "2*normal_cdf(t/a) - 1",
    "2/pi*atan(t/a)",
]
GENERATORS = [
    "G^P",
    "1 - (1 - G)^P",
    "G/(P + (1 - P)*G)",
    "(1 + P/4)*G - P/4*G^2",
    "(P^G - 1)/(P - 1)",
    "(1 - exp(-P*G))/(1 - exp(-P))",
    "(1 - (1 - G)^2)^P",
    "G^P*(2 - G)^P",
    "G^P/(G^P + (1 - G)^P)",
    "1 - exp(-(G/(1 - G))^P)",
    "1 - exp(-P*G/(1 - G))",
    "1 - exp(-(-log(1 - G))^P)",
    "sin(pi/2*G)",
    "1 - cos(pi/2*G)",
    "tan(pi/4*G)",
    "log(1 + P*G)/log(1 + P)",
    "3*G^2 - 2*G^3",
    "4/pi*atan(G)",
]
TIMES = 10.0 ** np.array([-100, -20, -7, -3, -1.5, -0.5, 0, 0.4, 0.9, 1.4, 2, 2.6, 7, 20, 100])


def as_numpy(function):
    """Python's own floats would raise an error on dividing by 0."""
    return (lambda *arguments: np.float64(function(*arguments))) if callable(function) else function


def interpreted(source, values, given):
    names = {name: as_numpy(value) for name, value in vars(load("")).items() if not name.startswith("_")}
    names |= {"room": lambda: np.empty(128), "where": lambda condition, a, b: np.float64(a if condition else b)}
    names["row"] = lambda matrix, index, start: matrix[index, start:]
    exec(source, names)
    parameters, out = np.array(values)[:, None], np.empty((3, given.size, 1))
    with np.errstate(all="ignore"):
        for name, own in zip(("cumulative_hazard", "log_hazard", "log_density"), out, strict=True):
            if name in names:
                names[name](parameters, np.log(parameters), given[:, None], own)
            else:
                own[:] = out[1] - out[0]
    return out[:, :, 0]


@pytest.mark.parametrize("seed", range(40))
def test_one_cdf_inside_another_keeps_both_tails(seed):
    chance = random.Random(seed)
    text = chance.choice(BASES)
    for name in "cd"[: 1 + seed % 2]:
        text = chance.choice(GENERATORS).replace("P", name).replace("G", f"({text})")
    printed = Printed("cdf", text, {name: chance.uniform(0.4, 3) for name in "abcd"})
    source = kernel_source(Definition("cdf", text, tuple((name, (0.0, math.inf)) for name in printed.truth)))
    hazards, log_hazards, log_densities = interpreted(source, list(printed.truth.values()), np.log(TIMES))
    inside = np.flatnonzero(
        (TIMES[hazards < 1e-300].max(initial=0) < TIMES) & (TIMES[hazards > 691].min(initial=1e300) > TIMES)
    )
    assert inside.size >= 2, text
    for place in inside:
        found = np.log(-np.expm1(-hazards[place])), -hazards[place], log_hazards[place] - hazards[place]
        assert found == pytest.approx(exact(printed, TIMES[place]), abs=1e-9, rel=0), (text, TIMES[place])
        assert log_densities[place] == pytest.approx(found[2], abs=1e-9, rel=0), (text, TIMES[place])


@pytest.mark.parametrize("a", [1e-40, 1e-16, 1e-9])
@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("reliability", "a*exp(-t) / (1 - (1 - a)*exp(-t))"),
        ("cdf", "(1 - exp(-t)) / (1 - (1 - a)*exp(-t))"),
        ("cdf", "(1 - exp(-t^2)) / (a + (1 - a)*(1 - exp(-t^2)))"),
    ],
)
def test_a_tiny_parameter_keeps_its_digits_beside_one(kind, text, a):
    """Marshall and Olkin's families tend to a log-logistic as a and the times shrink, and a vague prior goes there."""
    times = (a * np.array([0.1, 1.0, 10.0])) ** (0.5 if "^" in text else 1)
    source = kernel_source(Definition(kind, text, (("a", (0.0, math.inf)),)))
    hazards, log_hazards, log_densities = interpreted(source, [a], np.log(times))
    wanted = np.array([exact(Printed(kind, text, {"a": a}), time)[1:] for time in times]).T
    np.testing.assert_allclose([-hazards, log_densities, log_hazards - hazards], wanted[[0, 1, 1]], atol=1e-9)


def any_formula(chance, depth):
    if not depth:
        return chance.choice(["t", "t", "t", "a", "b", "1", "2"])
    first, second = (any_formula(chance, chance.randrange(depth)) for _ in range(2))
    shapes = [f"({first} {mark} {second})" for mark in "++--**//"]
    shapes += [f"({first})^{power}" for power in ("2", "-1", "3", "a", "0.5")]
    shapes += [f"{name}({first})" for name in ("exp", "log", "sin", "cos", "atan", "tanh", "normal_cdf")]
    return chance.choice([*shapes, f"exp(-{first})", f"sqrt(1 + ({first})^2)"])


def test_the_rewriting_changes_no_function_and_no_derivative():
    """Whether or not it is a distribution, and so also where the limits that guide the rewriting make no sense."""
    chance, times, compared = random.Random(1), np.array([0.3, 0.9, 1.7]), 0
    for _ in range(200):
        text, values = f"t + {any_formula(chance, 6)}", {"a": 1.3, "b": 0.6}
        formula = Printed("cumulative_hazard", text, values).function(MPMATH)
        try:
            source = kernel_source(
                Definition("cumulative_hazard", text, tuple(dict.fromkeys(values, (0.0, math.inf)).items()))
            )
            with mp.workdps(30):
                wanted = np.array(
                    [
                        [float(each) for each in mp.diffs(lambda t, f=formula, v=values: f(t, v), time, 1)]
                        for time in times
                    ]
                )
        except (SpecError, TypeError, ArithmeticError):  # refused, or not real
            continue
        if (np.abs(wanted) < 1e4).all() and (wanted[:, 1] > 1e-6).all():
            hazards, log_hazards, _ = interpreted(source, list(values.values()), np.log(times))
            assert np.column_stack([hazards, np.exp(log_hazards)]) == pytest.approx(wanted, rel=1e-8, abs=1e-10), text
            compared += 1
    assert compared > 50
