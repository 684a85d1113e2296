"""Loads generated kernels, so that their machine code is cached under a hash of their source and of all they call."""

import hashlib
import math
import sys
from functools import cache
from types import ModuleType

from simstudy_kernels.compiler import source_digest
from simstudy_kernels.math import elementary, gamma, logs, normal, rows

_VOCABULARY = {
    name: value
    for module in (elementary, gamma, logs, normal, rows)
    for name, value in vars(module).items()
    if not name.startswith("_")
} | {"math": math}


@cache
def load(source: str) -> ModuleType:
    """Only ever give it source that simstudy wrote."""
    name = f"{__package__}.formula_{hashlib.sha256((source_digest(__name__) + source).encode()).hexdigest()[:24]}"
    module = sys.modules.setdefault(name, ModuleType(name))
    vars(module).update(_VOCABULARY)
    exec(compile(source, f"<{name}>", "exec"), vars(module))
    return module
