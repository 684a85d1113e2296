"""The large run: `PYTHONPATH=tests python -m audit`."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
import tomli_w
from joblib import Parallel, delayed

from audit import classical, classical_problems
from audit.compare import Outcome
from audit.methods import METHODS
from audit.problems import problem
from audit.run import audit, chosen


def show(number, only, is_classical):
    """Write a problem as files that `simstudy fit` can run, and print them."""
    if is_classical:
        case = classical_problems.problem(number)
        specs = {name: classical.spec(case, name) for name in classical.chosen(case, only)}
    else:
        case = problem(number)
        specs = {method.name: method.spec(case) for method in chosen(case, only)}
    folder = Path(tempfile.mkdtemp(prefix=f"audit-{number}-"))
    files = {folder / "data.csv": pd.DataFrame(case.data).to_csv(index=False)}
    files |= {folder / f"{name}.toml": tomli_w.dumps(spec) for name, spec in specs.items()}
    for path, contents in files.items():
        path.write_text(contents)
        print(f"==> {path}\n{contents}")
    print(f"To run one: simstudy fit {folder / 'data.csv'} --spec {folder / 'NAME.toml'}\n")


def print_counts(problems, findings):
    faults = [finding for finding in findings if finding.outcome.is_fault]
    if findings:
        table = pd.crosstab([finding.outcome.value for finding in findings], [finding.method for finding in findings])
        table = table.reindex([outcome.value for outcome in Outcome], fill_value=0)
        names = [*(method.name for method in METHODS), *classical.ESTIMATORS]
        table = table[[name for name in names if name in table]].assign(all=table.sum(axis=1))
        print(f"\n{table.rename_axis(index=None, columns=None).to_string()}")
    unsettled = sum(finding.outcome is Outcome.UNSETTLED for finding in findings)
    print(
        f"\n{problems} problems, {len(findings)} comparisons: {unsettled} unsettled,"
        f" {len(faults)} faults in {len({fault.problem for fault in faults})} problems"
    )


def main(arguments=None):
    names = sorted({name for method in METHODS for name in (method.name, method.estimator)} | {*classical.ESTIMATORS})
    parser = argparse.ArgumentParser(prog="audit", description="Compare every estimator with independent oracles.")
    parser.add_argument("--start", type=int, default=0, help="the first problem")
    parser.add_argument("--count", type=int, help="how many problems: 2,000, or 400 classical ones")
    parser.add_argument("--classical", action="store_true", help="the classical estimators, on problems of their own")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--only", choices=names, metavar="ESTIMATOR", help=f"one of {', '.join(names)}")
    parser.add_argument("--cache", metavar="DIR", help="keep the oracles' answers here")
    parser.add_argument("--show", type=int, metavar="N", help="print problem N's files and all its comparisons")
    options = parser.parse_args(arguments)
    is_classical = options.classical or options.only in classical.ESTIMATORS
    count = options.count if options.count is not None else 400 if is_classical else 2000
    numbers = range(options.start, options.start + count)
    if showing := options.show is not None:
        numbers = [options.show]
        show(options.show, options.only, is_classical)

    judge = classical.audit if is_classical else partial(audit, cache=options.cache)
    task, findings = delayed(partial(judge, only=options.only)), []
    for found in Parallel(options.jobs, return_as="generator")(map(task, numbers)):
        findings += found
        for finding in found:
            if showing or finding.outcome.is_fault:
                print(finding, flush=True)
    print_counts(len(numbers), findings)
    return int(not findings or any(finding.outcome.is_fault for finding in findings))


if __name__ == "__main__":
    sys.exit(main())
