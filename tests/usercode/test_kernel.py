"""One notebook, in a fresh IPython kernel."""

import ast
import base64
import re

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = {
    "setup": """
import ctypes
import numpy as np
import simstudy
from scipy import stats

def draw(rng, mu, law=None, effects=None):
    return mu + rng.normal(size=4)

def study(methods, **keys):
    return simstudy.study(
        seed=1, replications=30, targets=["mu"], data={"generator": draw, "mu": 0.0}, methods=methods, **keys
    )

def constant(data):
    return 1.0

def bias(results):
    return float(results.summary().set_index("measure")["value"]["bias"])

a = simstudy.run(study({"m": constant}), "edited")
""",
    "before the edit": "bias(a)",
    "edit": """
def constant(data):
    return 2.0

b = simstudy.run(study({"m": constant}), "edited")
""",
    "new": "bias(b)",
    "old summary": "a.summary();",
    "old rows": "a.replications();",
    "old table": "simstudy.table(a);",
    "old display": "a",
    "old rows' place": """
import pandas as pd
pd.read_parquet("edited/set-aside/001")["estimate"].unique().tolist()
""",
    "labels": """
laws = simstudy.run(study({"m": np.mean}, grid={"law": [None, stats.gamma(2), stats.norm]}), "laws")
sorted(set(laws.summary()["law"]))
""",
    "families": """
def hazard(parameters, logs, log_times, out): ...
rayleigh = simstudy.Family(["sigma"], hazard, hazard)
[cell.varied["law"] for cell in study({"m": np.mean}, grid={"law": [rayleigh, None]}).cells]
""",
    "plot": "simstudy.plot_measure(laws, 'bias')",
    "arrays": """
doubled = study({"m": lambda data, settings: len(settings["effects"] * 2)}, grid={"effects": [np.ones(3), np.zeros(3)]})
simstudy.run(doubled, "arrays").replications()["estimate"].unique().tolist()
""",
    "large": """
def views(data, population):
    print("copy" if population.flags.writeable else "view")
    return population[0]

simstudy.run(study({"m": {"estimator": views, "options": {"population": np.zeros(2_000_000)}}}), "large", jobs=1);
""",
    "raises": """
def fussy(data):
    print("working")
    return data[0] if data[0] < 1 else 1 / 0

fussy_results = simstudy.run(study({"m": fussy}), "raises")
""",
    "crashes": """
def fragile(data):
    return ctypes.string_at(0) if data[0] == first else data[0]

first = simstudy.replay("raises", cell="mu=0", replication=7).data[0]
rows = simstudy.run(study({"m": fragile}), "crashes", isolate=True, jobs=1).replications()
rows.query("status == 'error'")["replication"].tolist()
""",
}


def text(cell, stream):
    return "".join(output.text for output in cell.outputs if output.get("name") == stream)


def shown(cell, kind="text/plain"):
    (result,) = [output for output in cell.outputs if "data" in output]
    return result.data[kind]


def value(cell):
    return ast.literal_eval(shown(cell))


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.v4.new_notebook()
    client, done = NotebookClient(notebook, timeout=300, kernel_name="python3"), {}

    def execute(source):
        notebook.cells.append(nbformat.v4.new_code_cell(source))
        return client.execute_cell(notebook.cells[-1], len(notebook.cells) - 1)

    with pytest.MonkeyPatch.context() as patch:
        for variable in "IPYTHONDIR", "JUPYTER_DATA_DIR":  # away from the user's own start-up files and kernels
            patch.setenv(variable, str(folder / ".jupyter"))
        with client.setup_kernel(cwd=str(folder)):
            for name, source in CELLS.items():
                done[name] = execute(source)
            for name in "raises", "crashes":
                (hint,) = re.findall("To repeat it: (.*)", text(done[name], "stderr"))
                done[f"hint of {name}"] = execute(f"{hint}.estimates['message'].tolist()")
    return done


def test_results_warn_once_a_later_run_has_replaced_their_rows(cells):
    assert (value(cells["before the edit"]), value(cells["new"]), value(cells["old rows' place"])) == (1, 2, [1])
    assert text(cells["before the edit"], "stderr") == text(cells["new"], "stderr") == ""
    warnings = [text(cells[name], "stderr") for name in ("old summary", "old rows", "old table")]
    for warning in *warnings, shown(cells["old display"], "text/html"):
        assert len(re.findall(r"replaced rows.*set-aside.001", warning)) == 1


def test_a_plot_shows_as_a_picture_though_pyplot_was_never_imported(cells):
    assert base64.b64decode(shown(cells["plot"], "image/png")).startswith(b"\x89PNG")


def test_objects_are_labelled_as_they_were_written(cells):
    assert value(cells["labels"]) == ["None", "gamma(2)", "norm"]
    assert value(cells["families"]) == ["rayleigh", "None"]


def test_an_array_in_a_grid_arrives_as_a_list_with_one_warning(cells):
    assert value(cells["arrays"]) == [6]
    assert text(cells["arrays"], "stderr").count("grid.effects reach your functions as lists") == 1


def test_a_large_array_is_copied_only_for_the_first_call(cells):
    assert text(cells["large"], "stderr").count("copy") == 1


def test_prints_go_to_standard_error(cells):
    assert (text(cells["raises"], "stdout"), text(cells["raises"], "stderr").count("working")) == ("", 30)


def test_the_replay_hint_works_as_printed_and_the_kernel_outlives_a_crash(cells):
    assert value(cells["hint of raises"]) == ["ZeroDivisionError: division by zero"]
    assert value(cells["crashes"]) == [7]
    assert value(cells["hint of crashes"]) == ["the process crashed (SIGSEGV, segmentation fault)"]
