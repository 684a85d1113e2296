import pytest


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Write text or bytes to a file, exactly as given, and return its path."""
    path = tmp_path_factory.mktemp("readers") / "data.csv"

    def save(contents):
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return save
