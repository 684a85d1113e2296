"""A small valid spec, and edits of it."""

import copy

BASE = {
    "seed": 1,
    "replications": 10,
    "targets": ["shape", "scale"],
    "data": {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "complete", "n": 20},
    "methods": {"m": {"estimator": "mle"}},
}
DROP = object()


def edited(changes, base=BASE):
    """`changes` maps dotted keys to new values, or to DROP."""
    document = copy.deepcopy(base)
    for path, value in changes.items():
        *tables, key = path.split(".")
        table = document
        for name in tables:
            table = table.setdefault(name, {})
        if value is DROP:
            del table[key]
        else:
            table[key] = copy.deepcopy(value)
    return document
