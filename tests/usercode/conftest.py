import textwrap

import pytest


@pytest.fixture
def project(tmp_path):
    """Write modules and a spec that uses mine.py, and return the spec's path."""

    def write(methods='mean = "mine:mean"', data="", **modules):
        for name, text in modules.items():
            (tmp_path / f"{name}.py").write_text(textwrap.dedent(text))
        spec = 'seed = 3\nreplications = 40\ntargets = ["mu"]\n[grid]\nn = [4, 9]\n'
        spec += f'[data]\ngenerator = "mine:draw"\nmu = 1.0\n{data}\n[methods]\n{methods}\n'
        (tmp_path / "plan.toml").write_text(spec)
        return tmp_path / "plan.toml"

    return write
