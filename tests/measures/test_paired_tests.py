"""`compare` on methods that test."""

import numpy as np
import pytest
from scipy import stats

import made_study
import simstudy


def t_test(data):
    return {"p_value": stats.ttest_1samp(data, 0).pvalue}


def test_power_is_compared_on_the_same_data_sets(tmp_path):
    methods = {"t": t_test, "z": made_study.mean, "point": lambda data: np.median(data)}
    results = made_study.run(tmp_path, methods=methods, grid={"n": [5], "mu": [1.0]}, null={"mu": 0})
    t, z = (results.replications().query(f"method == '{name}'").sort_values("replication") for name in "tz")
    gain = ((z["lower"] > 0) | (z["upper"] < 0)).to_numpy(float) - (t["p_value"] < 0.05).to_numpy(float)
    (row,) = simstudy.compare(results, against="t").itertuples()
    assert (row.method, row.measure, row.replications) == ("z", "rejection", 200)
    assert (row.value, row.mcse) == pytest.approx((gain.mean(), stats.sem(gain)))
    assert row.value > 0.1


def test_methods_with_nothing_in_common_are_refused(tmp_path):
    results = made_study.run(tmp_path, methods={"t": t_test, "z": made_study.mean}, replications=5)
    with pytest.raises(simstudy.InputError, match="no kind of value in common"):
        simstudy.compare(results, against="t")
