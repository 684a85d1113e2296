"""What a manifest records about the software and the machine."""

import os
import platform
import sys
from datetime import UTC, datetime
from functools import cache
from typing import Any

_PACKAGES = ("simstudy", "numpy", "numba", "llvmlite", "scipy", "pandas", "pyarrow")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def environment() -> dict[str, Any]:
    import psutil
    from llvmlite.binding import get_host_cpu_name

    versions = {name: sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules}
    hardware = {
        "system": platform.system(),
        "architecture": platform.machine(),
        "cpu": get_host_cpu_name(),
        "cores": os.cpu_count(),
        "memory": psutil.virtual_memory().total,
    }
    return {"versions": {"python": platform.python_version(), **versions}, "hardware": hardware}


@cache
def arithmetic() -> str:
    """Name what decides the last bits of this process's numbers."""
    import numpy
    import scipy
    from llvmlite.binding import get_host_cpu_name
    from numba import config
    from numpy.lib.introspect import opt_func_info

    loops = opt_func_info(func_name="^exp$", signature="float64").get("exp", {}).values()
    cpu = " ".join([config.CPU_NAME or get_host_cpu_name(), *(loop["current"] for loop in loops)])
    system = " ".join([platform.system(), *platform.libc_ver()]) if sys.platform == "linux" else platform.system()
    return f"{cpu}, {system}, NumPy {numpy.__version__}, SciPy {scipy.__version__}"
