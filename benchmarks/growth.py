"""How time and memory grow when one dimension is ten times larger: `python benchmarks/growth.py`."""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fastrank as fr

normal = np.random.default_rng(0).standard_normal
MODEL = {"deterministic": "ci"}


def batch(members=1000, side=4):
    noise = normal((side**2, 2 * side**2))
    estimate = fr.MatrixEstimate(normal((members, side, side)), fr.Kronecker(*[noise[:side] @ noise[:side].T] * 2))
    return partial(fr.rank_test, estimate, side // 2)


def wild_bootstrap(rows=1000, columns=2, replicates=2000):
    estimate = fr.regression(*normal((2, rows, columns)))
    return partial(fr.bootstrap_test, estimate, columns // 2, n_resamples=replicates, rng=0)


def chen_fang(rows=1000, columns=2, replicates=2000):
    estimate = fr.cross_moment(*normal((2, rows, columns)))
    return partial(fr.chen_fang, estimate, columns - 1, n_resamples=replicates, rng=0)


def johansen(rows=1000, series=4, lags=2):
    return partial(fr.johansen, normal((rows, series)).cumsum(axis=0), lags=lags, **MODEL)


def johansen_bootstrap(rows=1000, series=4, lags=2, replicates=2000):
    y = normal((rows, series)).cumsum(axis=0)
    return partial(fr.johansen_bootstrap, y, 0, lags=lags, n_resamples=replicates, rng=0, **MODEL)


def scan_of_pairs(rows=1000, series=200, lags=1):
    return partial(fr.johansen_scan, normal((rows, series)).cumsum(axis=0), lags=lags, **MODEL)


def identification(rows=200_000, instruments=4, controls=10):
    return partial(fr.identification, normal((rows, 2)), normal((rows, instruments)), normal((rows, controls)))


def measure(job):
    """The best seconds, and the peak megabytes beside the input. The kernels allocate through Python."""
    tracemalloc.start()
    job()
    tracemalloc.reset_peak()
    before, began = tracemalloc.get_traced_memory()[0], time.perf_counter()
    job()
    peak, traced = tracemalloc.get_traced_memory()[1] - before, time.perf_counter() - began
    tracemalloc.stop()
    seconds = [traced]
    for _ in range(min(int(0.5 / traced), 50)):
        began = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - began)
    return np.array([min(seconds), peak / 1e6])


def main():
    print("| Job | Milliseconds | Megabytes | At ten times the: time grows by, memory grows by |\n|---|--:|--:|---|")
    for make in (batch, wild_bootstrap, chen_fang, johansen, johansen_bootstrap, scan_of_pairs, identification):
        sizes = dict(zip(make.__code__.co_varnames, make.__defaults__, strict=False))
        base = measure(make())
        ratios = {name: measure(make(**{name: 10 * size})) / base for name, size in sizes.items()}
        growth = "; ".join(f"{name} {ratio[0]:.0f}x, {ratio[1]:.1f}x" for name, ratio in ratios.items())
        job = f"{make.__name__.replace('_', ' ')}: {', '.join(f'{size:,} {name}' for name, size in sizes.items())}"
        print(f"| {job} | {1e3 * base[0]:.3g} | {base[1]:.2g} | {growth} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.InferenceWarning)
    with threadpool_limits(1):
        main()
