"""Runs the manual's examples, in the order printed, and holds its reference tables to the code.

A fenced block with a `title` is a file. Any other `sh` or `python` block is run. A `text` block is what the
block before it prints, with `...` for whatever is left out.
"""

import doctest
import inspect
import os
import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import pytest

import simstudy
from simstudy.cli.app import main
from simstudy.estimators.registry import ESTIMATORS
from simstudy.keys import limits
from simstudy.measures.registry import MEASURES
from simstudy.model import priors, targets
from simstudy.model.families import FAMILIES
from simstudy.schemes.registry import SCHEMES
from simstudy.spec import source

DOCS = Path(__file__).parents[2] / "docs"
PRODUCTS = {
    "tutorial.md": ["results/inspections/report.html", "fit.png"],
    "spec.md": ["results/inspection-plan/summary.parquet", "results/causes/summary.parquet"],
    "plans.md": ["results/strength/summary.parquet", "results/middle/summary.parquet"],
    "formulas.md": ["results/frechet/summary.parquet", "families.png"],
    "bootstrap.md": ["results/resampled/summary.parquet"],
    "own-code.md": ["results/location/summary.parquet", "results/batched/summary.parquet"],
    "data-files.md": ["fit-north.png", "fit-south.png"],
    "solving.md": ["results/power-solve-n/summary.parquet"],
    "api.md": ["results/laplace/summary.parquet", "mse.png"],
}
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?( append)?\n((?s:.*?))^```$', re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PRODUCTS)
@mock.patch.dict(os.environ)  # the commands set thread counts there
def test_a_page_s_examples_run_in_an_empty_folder(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks, namespace = BLOCK.findall(text(page)), {"__name__": "__main__"}
    assert 2 * len(blocks) == text(page).count("```")
    monkeypatch.setenv("COLUMNS", "100")
    for language, file, append, body in blocks:
        printed, errors = capsys.readouterr()
        assert "Traceback" not in errors
        if language == "text":
            assert doctest.OutputChecker().check_output(body, printed, LOOSELY), printed
        elif file:
            with open(file, "a" if append else "x", encoding="utf-8") as written:
                written.write(body)
        elif language == "python":
            exec(body, namespace)
        else:
            for line in body.splitlines():
                monkeypatch.setattr(sys, "argv", shlex.split(line))
                with pytest.raises(SystemExit) as stopped:
                    main()
                assert stopped.value.code == 0, line
    assert all(Path(product).stat().st_size for product in PRODUCTS[page])
    assert "Traceback" not in capsys.readouterr().err


@pytest.mark.parametrize("page", sorted(page.name for page in DOCS.glob("*.md")))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text(page)))):
        assert (DOCS / (file or page)).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(file or page), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_spec_reference_has_every_key_and_choice():
    kinds = [item for one in (*SCHEMES.values(), *ESTIMATORS.values()) for item in one.settings.items()]
    words = {*source.TOP_LEVEL, *FAMILIES, *SCHEMES, *ESTIMATORS, *priors.ARGUMENTS, *targets.FORMS}
    words |= {word for key, kind in kinds for word in (key, *kind.choices)}
    in_code_type = " ".join(re.findall(r"`([^`\n]+)`", BLOCK.sub("", text("spec.md"))))
    assert words <= set(re.findall(r"[\w-]+", in_code_type))


def test_every_measure_is_defined():
    definitions = text("measures.md").partition("## Definitions")[2].partition("A measure is left out")[0]
    named = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", definitions, re.MULTILINE)))
    assert sorted(named) == sorted(MEASURES)


def test_the_limits_table_is_current():
    printed = re.findall(r"\| ([\d,]+) \|$", text("spec.md").partition("## Limits")[2], re.MULTILINE)
    assert printed == [f"{value:,}" for name, value in vars(limits).items() if name.isupper()]


@pytest.mark.parametrize("name", simstudy.__all__)
def test_the_api_reference_has_every_name_with_its_options(name):
    assert re.search(rf"`(simstudy\.)?{name}[`(]", text("api.md"))
    if listed := re.search(rf"\| `{name}\((.*?)\)`", text("api.md")):
        assert set(re.findall(r"\w+", listed[1])) <= inspect.signature(getattr(simstudy, name)).parameters.keys()


def test_the_readme_s_example_runs_and_it_lists_every_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    readme = text("../README.md")
    (example,) = [body for language, _, _, body in BLOCK.findall(readme) if language == "python"]
    exec(example, {"__name__": "__main__"})
    ((file, spec),) = [(file, body) for _, file, _, body in BLOCK.findall(readme) if file]
    Path(file).write_text(spec)
    assert set(simstudy.run(file, replications=5, jobs=1).replications()["status"]) == {"ok"}
    assert "moments" in capsys.readouterr().out
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", readme)) == {page.name for page in DOCS.glob("*.md")}
