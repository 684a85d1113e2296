"""The public names, which no release may take away."""

import ast
import inspect
from pathlib import Path

import pytest

import simstudy

PUBLIC = {
    *("InputError", "WorkError", "Study", "Results", "Family", "batched"),
    *("study", "run", "solve", "check", "replay", "merge", "load", "fit", "goodness", "reproduce"),
    *("summary", "compare", "assess", "table", "report", "plot_measure", "plot_nested_loop", "plot_heat", "plot_zip"),
    *("rank", "plot_distribution", "plot_calibration"),
}


def test_the_public_names():
    assert set(simstudy.__all__) == PUBLIC
    assert set(dir(simstudy)) == PUBLIC | {"kernels", "__version__"}
    assert simstudy.kernels.__all__ == ["exp", "expm1", "log", "log1p"]
    assert not hasattr(simstudy, "absent")


def test_type_checkers_see_each_name_where_it_lives():
    source = Path(simstudy.__file__)
    (block,) = (node for node in ast.parse(source.read_text()).body if isinstance(node, ast.If))
    seen = {alias.asname: node.module for node in block.body for alias in node.names}
    assert seen == {name: getattr(simstudy, name).__module__ for name in PUBLIC}
    assert source.with_name("py.typed").exists()


@pytest.mark.parametrize("name", sorted(name for name in PUBLIC if name.islower()))
def test_a_function_is_typed_and_documented_and_takes_options_by_keyword(name):
    function = getattr(simstudy, name)
    parameters = inspect.signature(function).parameters.values()
    assert function.__doc__
    assert function.__annotations__.keys() == {"return", *(each.name for each in parameters)}
    assert sum(each.kind < each.VAR_POSITIONAL for each in parameters) <= 2
