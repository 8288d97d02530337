"""Says on what the figures were measured."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from .runner import Bench, execute


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    flags = fields.get("flags", "").split()
    simd = [name for flag, name in [("avx512f", "AVX-512"), ("avx2", "AVX2")] if flag in flags]
    return ", ".join([fields.get("model name", platform.machine()), *simd[:1]])


def describe(bench: Bench) -> str:
    gibibytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    programs = [execute([program, "--version"]).splitlines()[0] for program in (bench.binary, "cc")]
    peers = [f"{name} {version(name)}" for name in ("numpy", "scipy", "tvopt", "cvxpy", "clarabel")]
    return (
        f"Hardware: {processor()}, {cores()} cores, {gibibytes:.0f} GiB, {platform.system()}; "
        f"load average {os.getloadavg()[0]:.1f} at the start.\n"
        f"Software: {', '.join([*programs, f'Python {platform.python_version()}', *peers])}."
    )
