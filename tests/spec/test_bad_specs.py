"""A wrong spec gets one message with the file, the key and the remedy."""

import math

import pytest
import tomli_w

import simstudy
from simstudy.keys import limits
from simstudy.spec import design
from specs import DROP, edited

GROUPED = {"data.scheme": "grouped", "data.intervals": 4, "data.width": 0.5}
FLAT = {"shape": "reciprocal", "scale": "reciprocal"}
BAYES = {"methods.m.estimator": "quadrature", "methods.m.prior": FLAT}
CAUSES = {"data.scale": DROP, "data.rate": [0.1, 0.2], "data.causes": "competing"}


def prior(term):
    return BAYES | {"methods.m.prior.shape": term}


UNKNOWN = [
    ({"replicatons": 5}, "replicatons", "did you mean 'replications'?"),
    ({"data.shpe": 1}, "data.shpe", "did you mean 'shape'?"),
    ({"data.family": DROP, "data.famly": "weibull"}, "data.famly", "did you mean 'family'?"),
    ({"grid.censoring": [0.1]}, "grid.censoring", "did you mean 'censoring_rate'?"),
    ({"methods.m.intervall": "wald"}, "methods.m.intervall", "did you mean 'interval'?"),
    ({"data.family": "weibul"}, "data.family", "did you mean 'weibull'?"),
    ({"data.scheme": "type2"}, "data.scheme", "did you mean 'type-2'?"),
    ({"methods.m.estimator": "metropolys"}, "methods.m.estimator", "did you mean 'metropolis'?"),
    ({"targets": ["sale"]}, "targets", "did you mean 'scale'?"),
    ({"null.shap": 1.0}, "null.shap", "did you mean 'shape'?"),
    ({"precision.covrage": 0.01}, "precision.covrage", "did you mean 'coverage'?"),
    (prior("gama(1, 1)"), "methods.m.prior.shape", "did you mean 'gamma'?"),
    (BAYES | {"methods.m.rules": ["medain"]}, "methods.m.rules", "did you mean 'median'?"),
    ({"methods.m.known": ["shap"]}, "methods.m.known.shap", "did you mean 'shape'?"),
]
MISPLACED = [
    ({"n": 20}, "n", "move it under [data]"),
    ({"data.replications": 5}, "data.replications", "above the first table"),
    ({"methods.m.seed": 5}, "methods.m.seed", "above the first table"),
    ({"data.n": [10, 20]}, "data.n", "under [grid]"),
    ({"data.family": ["weibull", "loglogistic"]}, "data.family", "under [grid]"),
    ({"methods.m.interval": ["wald", "profile"]}, "methods.m.interval", "under [methods.NAME.grid]"),
    ({"case": {"n": 5}}, "case", "write [[case]]"),
    ({"data.width": 1.0}, "data.width", "use grouped or visits"),
    ({"methods.m.prior": FLAT}, "methods.m.prior", "does not apply to mle"),
]
MISSING = [
    ({"seed": DROP}, "seed", "seed = 1"),
    ({"targets": DROP}, "targets", "targets = ["),
    ({"methods": DROP}, "methods", "[methods.mle]"),
    ({"data.scale": DROP}, "data.scale", "give scale or theta or rate"),
    ({"data.n": DROP}, "data.n", "give n"),
    ({"data.scheme": "type-1"}, "data.end_time", "give end_time or end_quantile"),
    ({"methods.m.estimator": "metropolis"}, "methods.m.prior", 'prior = { shape = "reciprocal" }'),
    (BAYES | {"methods.m.prior": {"shape": "reciprocal"}}, "methods.m.prior", "none for scale"),
]
WRONG_VALUES = [
    ({"seed": "1"}, "seed", "without quotes"),
    ({"seed": -1}, "seed", "from 0"),
    ({"replications": 0}, "replications", "from 1"),
    ({"level": 95}, "level", "between 0 and 1"),
    ({"name": "../up"}, "name", "no slash"),
    ({"targets": "shape"}, "targets", "give a list"),
    ({"targets": ["shape", 2]}, "targets", "2, entry 2 of the list"),
    ({"data": 3}, "data", "give a table"),
    ({"data.n": 2.5}, "data.n", "give a whole number"),
    ({"data.n": True}, "data.n", "true is not allowed"),
    ({"data.shape": 0}, "data.shape", "above 0"),
    ({"data.shape": math.nan}, "data.shape", "a finite number"),
    ({"data.scale": math.inf}, "data.scale", "a finite number"),
    ({"data.censoring_rate": 1}, "data.censoring_rate", "not including, 1"),
    ({"data.n": DROP, "grid.n": []}, "grid.n", "at least one value"),
    ({"data.n": DROP, "grid.n": 5}, "grid.n", "square brackets"),
    ({"data.n": DROP, "grid.n": [5, -5]}, "grid.n", "-5 is not allowed"),
    ({"case": [{"n": 5}, {"n": 0}]}, "case.n", "0 is not allowed"),
    ({"methods.m.grid.level": []}, "methods.m.grid.level", "at least one value"),
    ({"precision.mse": "tiny"}, "precision.mse", '"1%"'),
    ({"targets": ["quantile(1)"]}, "targets", "p between 0 and 1"),
    ({"targets": ["failures(2, 1, 10)"]}, "targets", "a < b"),
    ({"targets": ["rate[1]"]}, "targets", "set `causes`"),
    (BAYES | {"methods.m.rules": ["linex(0)"]}, "methods.m.rules", "any finite number but 0"),
    (prior("gamma(1)"), "methods.m.prior.shape", "write gamma(shape, rate)"),
    (prior("gamma(1, -1)"), "methods.m.prior.shape", "rate as a finite number above 0"),
    (prior("gamma(1, 1/2)"), "methods.m.prior.shape", "not a formula"),
    (prior("uniform(-1, 1)"), "methods.m.prior.shape", "start it at 0"),
    (prior("__import__('os').getcwd()"), "methods.m.prior.shape", "cannot read"),
]
CONFLICTS = [
    ({"data.theta": 2.0}, "data.theta", "conflicts with scale"),
    ({"data.scheme": "type-2", "data.failures": 21}, "data.failures", "ask for 1 to 20"),
    ({"data.scheme": "type-2", "data.failures": 2, "data.removals": [1, 1]}, "data.removals", "add up to 18"),
    ({"data.scheme": "type-2", "data.failures": 5, "data.censoring_rate": 0.1}, "data.censoring_rate", "drop it"),
    (GROUPED | {"data.times": [1, 2]}, "data.intervals", "conflicts with times"),
    (GROUPED | {"data.removals": [1]}, "data.removals", "each of 4 inspections"),
    ({"data.scheme": "grouped", "data.times": [2, 1]}, "data.times", "increasing order"),
    ({"grid.n": [5]}, "grid.n", "keep one of the two"),
    ({"data.n": DROP, "grid.n": [5, 5.0]}, "grid", "drop the repeat"),
    ({"data.mse": 1, "data.value": 1}, "data.value", "name of a result column"),
    ({"data.scale": DROP, "data.rate": [0.1, 0.2]}, "data.rate", "causes ="),
    (CAUSES | {"data.causes": "subpopulations", "data.n": 21}, "data.n", "give a list of sizes"),
    (CAUSES | BAYES | {"methods.m.prior": {"rate": ["reciprocal"] * 3}}, "methods.m.prior.rate", "for 2 cause"),
    (BAYES | {"methods.m.known": ["shape"]}, "methods.m.prior.shape", "also known"),
    (BAYES | {"methods.m.prior.theta": "reciprocal"}, "methods.m.prior.theta", "conflicts with scale"),
    (prior("exponential(scale)") | {"methods.m.prior.scale": "exponential(shape)"}, "methods.m.prior", "in a circle"),
    (
        BAYES | {"methods.m.known": ["shape"], "methods.m.prior": {"scale": "uniform(3, shape)"}},
        "methods.m.prior.scale",
        "no room",
    ),
    ({"methods.m.known": ["shape", "scale"]}, "methods.m.known", "nothing to estimate"),
    ({"methods.m.known": ["shape"], "targets": ["shape"]}, "targets", "no method estimates"),
]
PAIRINGS = [
    (GROUPED | {"methods.m.estimator": "chen"}, "methods.m.estimator", "would work: mle, lindley, tierney-kadane"),
    (BAYES | {"methods.m.estimator": "conjugate"}, "methods.m.estimator", 'known = ["shape"]. These would work: mle'),
    ({"data.family": "loglogistic", "methods.m.estimator": "yang"}, "methods.m.estimator", "for a Weibull"),
    ({"methods.m.estimator": "series", "methods.m.known": ["shape"]}, "methods.m.estimator", "needs grouped data"),
    (BAYES | {"data.family": "burr12", "data.power": 2}, "methods.m.estimator", "at most two free parameters"),
    (
        {"methods.m.estimator": "yang", "grid.censoring_rate": [0, 0.1]},
        "methods.m.estimator",
        "in the cell censoring_rate = 0.1",
    ),
]
LIMITS = [
    ({"replications": limits.REPLICATIONS + 1}, "replications", "limit of 1,000,000,000"),
    ({"data.n": limits.UNITS + 1}, "data.n", "limit of 10,000,000"),
    (GROUPED | {"data.n": limits.GROUPED_UNITS + 1}, "data.n", "limit of 1,000,000,000"),
    (GROUPED | {"data.intervals": limits.INTERVALS + 1}, "data.intervals", "limit of 10,000"),
    ({"data.scheme": "grouped", "data.times": list(range(1, 10_002))}, "data.times", "a list of 10,001 values"),
    (GROUPED | {"data.scheme": "visits", "data.intervals": 1001}, "data.intervals", "limit of 1,000"),
    (BAYES | {"methods.m.estimator": "metropolis", "methods.m.iterations": 10**8}, "methods.m.iterations", "limit"),
    ({"data": {}, "grid": {"n": list(range(1, 1001)), "shape": list(range(1, 102))}}, "grid", "limit of 100,000"),
    ({"methods.m.grid.level": [0.5] * 1001}, "methods.m.grid", "limit of 1,000"),
    (
        {"data.n": DROP, "grid.n": list(range(1, 5001)), "methods.m.grid.level": [0.5] * 201},
        "grid",
        "limit of 1,000,000",
    ),
]


@pytest.mark.parametrize(
    ("changes", "key", "remedy"), UNKNOWN + MISPLACED + MISSING + WRONG_VALUES + CONFLICTS + PAIRINGS + LIMITS
)
def test_the_message_names_file_key_and_remedy(tmp_path, changes, key, remedy):
    path = tmp_path / "plan.toml"
    path.write_text(tomli_w.dumps(edited(changes)))
    with pytest.raises(simstudy.InputError) as caught:
        simstudy.study(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: {key}: ")
    assert remedy in message
    assert "\n" not in message


@pytest.mark.parametrize(("size", "most_read"), [(limits.UNITS + 1, 5), (0.5, 605)])
def test_a_mistake_late_in_a_large_grid_is_found_without_reading_every_cell(monkeypatch, size, most_read):
    read = []
    monkeypatch.setattr("simstudy.spec.build.read_design", lambda *given: read.append(1) or design.read_design(*given))
    grid = {"n": [*range(1, 300), size], "shape": list(range(1, 301))}
    with pytest.raises(simstudy.InputError, match=rf"grid\.n: {size} is not allowed"):
        simstudy.study(edited({"data.n": DROP, "data.shape": DROP, "grid": grid}))
    assert len(read) < most_read


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (BAYES, 'mean of scale. Each estimate is the local value, where there is one; rules = ["median"]'),
        (BAYES | {"methods.m.estimator": "metropolis", "targets": ["shape"], "level": 0.999}, "iterations to 10,000"),
        ({"methods.m.known": ["shape"]}, "no method estimates shape"),
        ({"methods.chen": {"estimator": "chen"}}, "method chen estimates none of the targets"),
        ({"methods.mine": lambda data: 1, "targets": ["shape", "sacle"]}, "sacle is no target of the family"),
    ],
)
def test_a_doubtful_spec_gets_one_warning(changes, warning):
    (only,) = simstudy.study(edited(changes | {"data.n": DROP, "grid.n": [5, 10]})).warnings
    assert warning in only


@pytest.mark.parametrize("varied", [{"grid.k": [1, "1"]}, {"grid.k": [True, "true"]}, {"case": [{"k": ""}, {"j": ""}]}])
def test_cells_that_a_table_could_not_tell_apart_are_refused(varied):
    own = {"data": {"generator": lambda rng, **settings: 0}, "methods": {"m": lambda data: data}}
    with pytest.raises(simstudy.InputError, match="would read the same in tables"):
        simstudy.study(edited(own | varied))
