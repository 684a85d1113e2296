"""`simstudy.reproduce`. Checks every paper before importing anything heavy, so that a mistake is reported at once."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.engine.run import check_jobs
from simstudy.errors import InputError
from simstudy.papers.files import bundled_papers
from simstudy.papers.folder import load_paper
from simstudy.papers.recipe import Recipe, recipe_for
from simstudy.store.layout import UNFINISHED, write_whole
from simstudy.system import names_in, refuse_unstorable

if TYPE_CHECKING:
    import pandas as pd

RUNS = "runs"
MARKER = ".simstudy-reproduce"
_MARKER_TEXT = b"simstudy reproduce wrote this folder, and may replace its tables.\n"


def reproduce(
    *papers: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> "pd.DataFrame":
    """Regenerate papers' tables, and judge each printed number.

    Args:
        *papers: Bundled names, or folders with a `paper.toml`; all the bundled ones by default.
        out: Each paper's tables go into `out/NAME/`; `results/papers` by default.
        replications: In place of every spec's.
        seed: In place of every spec's.
        jobs: How many cores to use; all usable ones by default.

    Returns:
        A row for each printed number: `paper`, `table`, `row`, `column`, `printed`, `regenerated`, `mcse`, `verdict`
        and `note`.

    Raises:
        InputError: If a paper's folder has a mistake, or `out/NAME/` holds other files.
        WorkError: If one of its studies fails, as for `run`.

    Example:
        >>> import simstudy
        >>> numbers = simstudy.reproduce("migdadi-albatah-2014", out="example", replications=20)
        >>> numbers.query("table == 'text' and verdict == 'differs'")["note"].tolist()
        ['A misprint for 2.1018.']
    """
    check_jobs(jobs)
    recipes: dict[Path, Recipe] = {}
    for given in papers or bundled_papers().values():
        paper = load_paper(given)
        folder = Path(Path("results", "papers") if out is None else out, paper.name)
        if folder in recipes and not paper.folder.samefile(recipes[folder].paper.folder):
            raise InputError(f"{paper.folder}: another of these papers is named {paper.name!r}; rename one folder")
        _refuse_foreign(folder)
        recipes[folder] = recipe_for(paper, replications=replications, seed=seed)
    return _carry_out(recipes, seed=seed, jobs=jobs)


def _refuse_foreign(folder: Path) -> None:
    refuse_unstorable(folder, "choose another --out")
    try:
        names = names_in(folder) - {UNFINISHED}
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the tables ({error.strerror}); choose another --out") from None
    if names and MARKER not in names:
        raise InputError(f"{folder}: holds files that reproduce did not write, so it was left alone; use another --out")


def _carry_out(recipes: dict[Path, Recipe], *, seed: int | None, jobs: int | None) -> "pd.DataFrame":
    import pandas as pd

    from simstudy.papers.layouts import comparison
    from simstudy.papers.pages import write_tables
    from simstudy.papers.values import fitted_values, simulated_values, skipped_values

    # Fits and figures are quick, and the only test of their specs, so all of them come before any study.
    quick = {folder: (fitted_values(recipe, seed=seed), _figures(recipe)) for folder, recipe in recipes.items()}
    frames = []
    for folder, recipe in recipes.items():
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / MARKER, _MARKER_TEXT)
        fitted, figures = quick[folder]
        values = skipped_values(recipe) | fitted | simulated_values(recipe, folder / RUNS, jobs=jobs)
        frame = comparison(recipe.paper, values)
        write_tables(recipe, values, frame, folder)
        for name, content in figures.items():
            write_whole(folder / name, content)
        frame.insert(0, "paper", recipe.paper.name)
        frames.append(frame.assign(printed=pd.to_numeric(frame["printed"]).astype(float)))
    return pd.concat(frames, ignore_index=True)


def _figures(recipe: Recipe) -> dict[str, bytes]:
    if not recipe.paper.figures:
        return {}
    from simstudy.papers.figures import draw_figures

    return draw_figures(recipe.paper)
