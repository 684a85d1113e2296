"""The CPU that the figures come from, and how a benchmark is held to one core of it."""

import os
import platform
import re
import sys
from pathlib import Path

from llvmlite import binding

CAN_PIN = hasattr(os, "sched_setaffinity")


def cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if CAN_PIN else list(range(os.cpu_count() or 1))


def vector_unit() -> str | None:
    features = binding.get_host_cpu_features()
    return "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else None


def describe() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", facts.read_text()) if facts.exists() else None
    model = named[1] if named else platform.processor() or platform.machine()
    unit = vector_unit() or "neither AVX-512 nor AVX2"
    return f"CPU: {model} ({binding.get_host_cpu_name()}), {len(cores())} cores, {unit}"


def pin(core: int) -> None:
    """Hold this thread, and the threads and processes that it starts, to one core."""
    if CAN_PIN:
        os.sched_setaffinity(0, {core})


def restart_on_one_core() -> None:
    """BLAS, XLA and Arrow size their thread pools when they load, so pinning has to come before any import."""
    if not CAN_PIN:
        print("This system cannot pin a process, so either side may use several cores.")
    elif len(cores()) > 1:
        pin(cores()[-1])
        sys.stdout.flush()
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
