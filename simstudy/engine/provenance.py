"""What a manifest records about the software and the machine."""

import os
import platform
import sys
from datetime import UTC, datetime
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
