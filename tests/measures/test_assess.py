import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import InputError

COLUMNS = {"estimate": "b", "se": "se", "method": "model", "replication": "run", "by": "n"}


@pytest.fixture
def made():
    rng, parts = np.random.default_rng(0), []
    for n in (40, 10):
        x = rng.normal(0.5, 1, (200, n))
        for model, b, factor in (("mean", x.mean(1), 1), ("median", np.median(x, 1), 1.25)):
            se = factor * stats.sem(x, axis=1)
            parts.append(pd.DataFrame({"run": range(200), "n": n, "model": model, "b": b, "se": se, "true": 0.5}))
    return pd.concat(parts, ignore_index=True)


def test_shuffled_rows_give_each_groups_measures(made):
    made.loc[3, "b"] = np.nan
    got = simstudy.assess(made.sample(frac=1, random_state=0), truth="true", against="mean", level=0.9, **COLUMNS)
    got = got.set_index(["n", "method", "measure"])
    for (n, model), part in made.dropna().groupby(["n", "model"]):
        z = stats.norm.ppf(0.95)
        pair = made[made.n == n].pivot(index="run", columns="model", values="b").dropna()
        want = {
            "bias": part.b.mean() - 0.5,
            "coverage": (abs(part.b - 0.5) < z * part.se).mean(),
            "rejection": (abs(part.b) > z * part.se).mean(),
            "relative_precision": pair["mean"].var() / pair[model].var() - 1,
            "failed_share": 1 - len(part) / 200,
        }
        assert {name: got.value[n, model, name] for name in want} == pytest.approx(want)


def test_the_command_reads_spreadsheet_csv_and_parquet_alike(made, cli, tmp_path):
    made.assign(lo=made.b - 0.3, hi=made.b + 0.4).to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    options = "--estimate b --truth 0.5 --lower lo --upper hi --method model --by n --format csv"
    done = cli("assess", "a.csv", *options.split())
    printed = pd.read_csv(io.StringIO(done.stdout))
    made.assign(lo=made.b - 0.3, hi=made.b + 0.4).to_parquet(tmp_path / "a.parquet")
    frame = simstudy.assess(
        tmp_path / "a.parquet", estimate="b", truth=0.5, lower="lo", upper="hi", method="model", by="n"
    )
    np.testing.assert_allclose(printed.value, frame.value, rtol=1e-12)
    assert frame.value[frame.measure == "width"].tolist() == pytest.approx([0.7] * 4)
    assert done.stdout.startswith("cell,n,method,rule,target,truth,measure,value,mcse,replications,failed,")


def test_one_column_is_enough_and_a_setting_may_be_the_truth(made):
    assert simstudy.assess(made, estimate="b").value[0] == pytest.approx(made.b.mean())
    frame = simstudy.assess(made.assign(truth=made.n), estimate="b", truth="truth", by="truth")
    assert frame["by.truth"].tolist() == frame.truth.tolist()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"se": -1}, {}, "line 7.*negative"),
        ({"b": "abc"}, {}, "line 7"),
        ({"model": ""}, {}, "line 7.*empty"),
        ({"run": 0}, {}, "line 7.*same replication"),
        ({}, {"by": ()}, "same replication.*--by"),
        ({}, {"estimate": "bb"}, "bb"),
        ({}, {"truth": "nan"}, "finite"),
        ({}, {"lower": "b"}, "together"),
        ({}, {"lower": "n", "upper": "b"}, "line 2.*above"),
        ({}, {"p_value": "n"}, "outside 0 to 1"),
        ({}, {"level": 95}, "fraction"),
        ({}, {"against": "men"}, "did you mean 'mean'"),
        ({"model": "median"}, {"against": "mean", "replication": None}, "give --replication"),
    ],
)
def test_bad_input_is_named(made, tmp_path, change, options, message):
    made = made.astype(object)
    for column, value in change.items():
        made.loc[5, column] = value
    made.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=message):
        simstudy.assess(tmp_path / "a.csv", **{"truth": 0.5, **COLUMNS, **options})
