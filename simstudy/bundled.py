"""The studies that ship with the package: each is `experiments/NAME/study.toml`."""

from pathlib import Path


def experiments_folder() -> Path:
    package = Path(__file__).parent
    in_wheel = package / "experiments"
    return in_wheel if in_wheel.is_dir() else package.parent / "experiments"


def bundled_specs() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(experiments_folder().glob("*/study.toml"))}
