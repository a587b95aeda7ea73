"""The two bootstraps beside this CPU's measured multiply-add peak: `python benchmarks/peak.py`. It needs cc."""

import ctypes
import math
import platform
import runpy
import subprocess
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import fastrank as fr
from fastrank import _core

ROOT = Path(__file__).parents[1]
STEPS, REPLICATES = 200_000, 9999


def best_seconds(job, duration=6):
    """Over some seconds, as a shared machine can run at half speed for several."""
    best, end = math.inf, time.perf_counter() + duration
    while time.perf_counter() < end:
        best = min(best, timeit.timeit(job, number=1))
    return best


def peak_rate(build):
    """Multiply-adds of one double a second, compiled as the kernels are."""
    extensions = runpy.run_path(str(ROOT / "tools/kernel_builds.py"))["extensions"]("gcc", platform.machine())
    flags = next(flags for _, name, flags in extensions if name == build)
    with tempfile.TemporaryDirectory() as folder:
        library, source = f"{folder}/peak.so", ROOT / "benchmarks/peak.c"
        subprocess.run(
            ["cc", "-shared", "-fPIC", *flags, f"-I{ROOT}/src/fastrank/_core", source, "-o", library], check=True
        )
        loop = partial(ctypes.CDLL(library).multiply_adds, ctypes.c_long(STEPS), ctypes.c_double(0.5))
        return 12 * STEPS * _core.LANES[build] / best_seconds(loop, 15)


def triangle(n):
    return n * (n + 1) // 2


def johansen(rng, rows, p, lags=2):
    """The products for one row: its innovation and recursion at rank 1, and the sums of lagged_moments.pxi."""
    y = rng.standard_normal((rows, p)).cumsum(axis=0)
    y[:, 0] = y[:, 1] + rng.standard_normal(rows)
    job = partial(fr.johansen_bootstrap, y, 1, lags=lags, deterministic="co", rng=0)
    return job, 2 * p + 2 * (lags - 1) * p * p + 2 * triangle(p) + triangle(p - 1)


def regression(rng, rows, p):
    """The products for one row: the coefficients, the projected residuals and regressors, and the scores' moments."""
    (x, e), rank = rng.standard_normal((2, rows, p)), p // 2
    job, a = partial(fr.bootstrap_test, fr.regression(x * (np.arange(p) < rank) + e, x), rank, rng=0), p - rank
    return job, p * (p + 2) + a * (2 * p + 2) + a * p + 2 * triangle(a) + triangle(a) ** 2


def main():
    build, rng = _core.current_build(), np.random.default_rng(0)
    rate = peak_rate(build)
    print(f"The {build} build's peak is {rate / 1e9:.1f} billion multiply-adds a second.\n")
    print("| Bootstrap | Rows | Series | Microseconds | At the peak | Share of the peak |\n|---|--:|--:|--:|--:|--:|")
    for make in (johansen, regression):
        for rows, p in [(200, 4), (2000, 4), (200, 8)]:
            job, products = make(rng, rows, p)
            taken, least = 1e6 * best_seconds(job) / REPLICATES, 1e6 * rows * products / rate
            print(f"| {make.__name__} | {rows} | {p} | {taken:.2f} | {least:.2f} | {least / taken:.0%} |", flush=True)


if __name__ == "__main__":
    main()
