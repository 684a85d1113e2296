import os

import pytest

import simstudy
from engine.kit import WEIBULL, assert_same, assert_same_results, files, rows, write_spec

BAYES = {"estimator": "metropolis", "iterations": 300, "prior": {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}}
BOTH = WEIBULL | {"methods": WEIBULL["methods"] | {"bayes": BAYES | {"rules": ["median"]}}}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return simstudy.run(BOTH, tmp_path_factory.mktemp("plain"), jobs=1)


@pytest.mark.parametrize(("size", "pool"), [(7, ""), (129, ""), (50, "threads"), (50, "processes")])
def test_block_sizes_and_workers_change_nothing(plain, tmp_path, monkeypatch, size, pool):
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", str(size))
    monkeypatch.setenv("SIMSTUDY_POOL", pool)
    results = simstudy.run(BOTH, tmp_path, jobs=2 if pool else 1)
    assert len(files(tmp_path)) == 2 * -(-300 // size)
    assert_same_results(results, plain)


def test_the_order_and_size_of_the_grid_change_nothing(plain, tmp_path):
    found = rows(simstudy.run(BOTH | {"grid": {"n": [30, 12, 4]}}, tmp_path))
    assert_same(found[found["cell"].isin(rows(plain)["cell"])], rows(plain))


def test_other_methods_change_nothing(plain, tmp_path):
    alone = rows(simstudy.run(WEIBULL, tmp_path))
    assert_same(alone, rows(plain).query("method == 'mle'"))
    assert_same_results(simstudy.run(BOTH, tmp_path), plain)


def test_another_seed_changes_the_estimates(plain, tmp_path):
    other = rows(simstudy.run(BOTH, tmp_path, seed=12))
    assert (other["estimate"] == rows(plain)["estimate"]).mean() < 0.05


def test_lambdas_run_in_other_processes_with_the_same_rows(tmp_path, monkeypatch):
    def study(report):
        return simstudy.study(
            seed=1,
            replications=40,
            targets=["mu"],
            data={"generator": lambda rng, mu: rng.normal(mu, 1, 5), "mu": 0.5},
            methods={
                "m": {"estimator": lambda data, rng: {"mu": {"estimate": data.mean() + rng.random(), "sd": report()}}}
            },
        )

    here = rows(simstudy.run(study(os.getpid), tmp_path / "here", jobs=1))
    monkeypatch.setenv("SIMSTUDY_POOL", "processes")
    away = rows(simstudy.run(study(os.getpid), tmp_path / "away", jobs=2))
    assert os.getpid() not in set(away["sd"])
    assert_same(away.drop(columns="sd"), here.drop(columns="sd"))


def test_targets_that_come_and_go_do_not_depend_on_the_blocks(tmp_path, monkeypatch):
    spec = write_spec(tmp_path, targets=["n", "mu"], methods={"some": {"estimator": "moody:some"}})
    (tmp_path / "moody.py").write_text(
        "def some(data):\n"
        "    assert data[1] < 2.5\n"
        "    return {'mu': data.mean()} | ({'n': len(data)} if data[0] > 2 else {})\n"
    )
    whole = simstudy.run(spec, tmp_path / "whole", replications=40)
    counts = rows(whole).groupby("target").size()
    assert 0 < counts["n"] < counts["mu"] == 80
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "2")
    simstudy.run(spec, tmp_path / "cut", replications=45)
    assert_same_results(simstudy.run(spec, tmp_path / "cut", replications=40), whole)
