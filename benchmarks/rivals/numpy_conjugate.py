"""The gamma posterior of a Weibull's rate in NumPy and SciPy, vectorised, with its rows written to Parquet."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.special import expit, gammaincinv

from benchmarks.rivals.grouped import Counts
from benchmarks.studies import GROUPED, LEVEL, PRIOR_RATE, PRIOR_SHAPE
from simstudy.arrays import Floats

SHAPE = GROUPED["shape"]
RATE = GROUPED["scale"] ** -SHAPE
_LABELS = {"cell": "0123456789", "method": "method", "rule": "mean", "target": "rate", "status": "ok"}
_EMPTY = {**dict.fromkeys(("area", "p_value", "ess", "acceptance"), pa.float64()), "message": pa.string()}


def draw(replications: int) -> Counts:
    times = GROUPED["width"] * np.arange(1, GROUPED["intervals"] + 1)
    shares = -np.diff(np.exp(-RATE * times**SHAPE), prepend=1, append=0)
    counts = np.random.default_rng(1).multinomial(GROUPED["n"], shares, replications).T.astype(float)
    return Counts(np.log(times)[:, None], counts[:-1], counts[1:])


def _shortest(shapes: Floats) -> Floats:
    """Bisect on the lower tail until the standard gamma's density is the same at both ends."""
    logit = np.zeros(shapes.size)
    for step in 32 * 0.5 ** np.arange(40):
        lower, upper = ends = gammaincinv(shapes, (1 - LEVEL) * expit(logit) + [[0], [LEVEL]])
        logit += np.where((shapes - 1) * np.log(upper / lower) > upper - lower, step, -step)
    return ends


def estimate(counts: Counts) -> dict[str, Floats]:
    failures = counts.failed.sum(axis=0).astype(np.intp)
    shapes = PRIOR_SHAPE + failures
    scales = 1 / (PRIOR_RATE + np.exp(SHAPE * counts.log_times[:, 0]) @ counts.last_seen)
    # Up to scale, the bounds depend on the number of failures alone.
    lower, upper = _shortest(PRIOR_SHAPE + np.arange(failures.max() + 1)).take(failures, axis=1) * scales
    sd, covered = np.sqrt(shapes) * scales, (lower <= RATE) & (upper >= RATE)
    return {"estimate": shapes * scales, "sd": sd, "risk": sd**2, "lower": lower, "upper": upper, "covered": covered}


def write(found: dict[str, Floats], path: Path) -> None:
    """Our columns, with the encodings that write fastest."""
    count = len(found["estimate"])
    first = pa.array(np.zeros(count, np.int32))
    columns = {name: pa.DictionaryArray.from_arrays(first, [label], safe=False) for name, label in _LABELS.items()}
    columns |= {"replication": np.arange(count), "truth": np.full(count, RATE), **found}
    empty = {name: pa.nulls(count, kind) for name, kind in _EMPTY.items()}
    table = pa.table(columns | empty)
    table = table.cast(pa.schema([field.with_nullable(field.name in empty) for field in table.schema]))
    pq.write_table(
        table, path, compression="none", use_dictionary=list(_LABELS), write_statistics=False, write_batch_size=1 << 14
    )


def summarise(found: dict[str, Floats]) -> dict[str, tuple[float, float]]:
    """The common measures, each with its Monte Carlo standard error."""
    errors, width = found["estimate"] - RATE, found["upper"] - found["lower"]
    terms = {"bias": errors, "mse": errors**2, "mae": np.abs(errors), "coverage": found["covered"], "width": width}
    return {name: (values.mean(), values.std() / np.sqrt(values.size)) for name, values in terms.items()}
