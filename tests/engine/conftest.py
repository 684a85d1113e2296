import pytest

import simstudy
from engine.kit import write_spec


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path / "project")


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The results of MEANS, run in one go."""
    folder = tmp_path_factory.mktemp("unbroken")
    return simstudy.run(write_spec(folder), folder / "out", jobs=1)


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Return the process id of each call of `mine.mean` since the last look."""
    log = tmp_path / "calls"
    log.touch()
    monkeypatch.setenv("CALLS", str(log))
    seen = []

    def since():
        new = list(map(int, log.read_text().split()))[len(seen) :]
        seen.extend(new)
        return new

    return since
