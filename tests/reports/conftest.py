import pytest

import made_study


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    return made_study.run(tmp_path_factory.mktemp("study") / "out")


@pytest.fixture(scope="session")
def hostile_text():
    return r"""=<img src=x onerror="document.title='hacked'">$\oops{ 50% a_b & #1 ^~| θ é 中 --$"""


@pytest.fixture(scope="session")
def hostile(tmp_path_factory, hostile_text):
    """Markup in a method's name, a setting's value and the aims."""
    return made_study.run(
        tmp_path_factory.mktemp("hostile") / "out",
        methods={"[mean]_$": made_study.mean, "*<i>m$x^$": made_study.median},
        grid={"n": list(range(5, 17)), "mu": [1.0], "label": [hostile_text, "plain"]},
        description=hostile_text,
        replications=40,
    )
