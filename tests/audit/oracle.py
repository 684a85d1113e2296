"""All that the oracles say of one problem, kept on disk if asked."""

import hashlib
import os
import pickle
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from audit import expansion, likelihood, posterior
from audit.answers import Solution
from audit.closer_look import CloserLook

# An edit to a file whose name starts otherwise makes the cached answers stale.
NOT_ORACLES = ("__", "compare", "methods", "run", "test_")


class Oracle(NamedTuple):
    mle: Solution
    lindley: Solution
    bayes: Solution


def solve(problem, kind=posterior.Posterior):
    with np.errstate(all="ignore"):
        mle, best = likelihood.solve(problem)
        return Oracle(mle, expansion.solve(problem, mle.status, best), posterior.solve(problem, kind))


def solve_finely(problem):
    """The same on grids twice as fine, with shorter differences, ridges followed further, and a closer look."""
    finer = {name: {size: 2 * n - 1 for size, n in getattr(posterior, name).items()} for name in ("WIDE", "FINE")}
    finer |= {"MOST_NODES": 6 * posterior.MOST_NODES, "LEVEL": (30, 36)}
    with (
        patch.multiple(posterior, **finer),
        patch.object(expansion, "STEPS", (2e-4, 5e-4)),
        patch.object(likelihood, "REACHES", (16, 22)),
    ):
        return solve(problem, CloserLook)


def cached(problem, folder):
    files = sorted(Path(__file__).parent.glob("*.py"))
    sources = [file.read_bytes() for file in files if not file.name.startswith(NOT_ORACLES)]
    key = hashlib.sha256(b"".join([*sources, repr(problem).encode()])).hexdigest()[:16]
    path = Path(folder) / f"{problem.number}-{key}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(solve(problem)))
        partial.replace(path)
    return pickle.loads(path.read_bytes())
