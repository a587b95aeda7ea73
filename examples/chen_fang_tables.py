"""Tables 1 and 2 of Chen and Fang (2016), beside the printed figures.

Z_t = (diag(1, 1, 0, 0) + rho I) W_t + W_1t u_t, where u_t is a moving average. H0 says that E[W Z'] has rank at most 2
(Table 1) or 3 (Table 2), and holds if rho = 0. Each cell is a rejection rate at a nominal 5%.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import fastrank as fr

PRINTED = {tuple(row[:3]): row[3:] for row in np.loadtxt(Path(__file__).with_suffix(".csv"), delimiter=",")}
COLUMNS = ["CF1 T^-1/4", "CF1 T^-1/3", "CF2 T^-1/4", "CF2 T^-1/3", "KP-M", "KP-D"]
RANKS, RHOS, SIZES = (2, 3), (0, 0.1, 0.2, 0.3, 0.4, 0.5), (50, 100, 300, 1000)
PAPER_REPLICATIONS, CHUNK = 5000, 250


def simulate(rng, size, rho, nobs):
    w, v = rng.standard_normal((size, nobs, 4)), rng.standard_normal((size, nobs + 1, 4))
    u = v[:, 1:] - v[:, :-1].mean(axis=-1, keepdims=True)
    return w, w * (np.array([1, 1, 0, 0]) + rho) + w[..., :1] * u


def pvalues(rng, size, rho, nobs, n_resamples):
    """(ranks, columns, size)."""
    estimate = fr.cross_moment(*simulate(rng, size, rho, nobs), cov=fr.West(1))
    test = partial(fr.chen_fang, estimate, normalize=False, block_length=2, n_resamples=n_resamples, rng=rng)
    options = [
        {"derivative": d, "kappa": nobs**-power} for d, power in product(("analytic", "numerical"), (1 / 4, 1 / 3))
    ]
    kp = fr.select_rank(estimate, method="svd")
    return [
        [*(test(rank, **chosen).pvalue for chosen in options), kp.at_most_pvalues[:, rank], kp.pvalues[:, rank]]
        for rank in RANKS
    ]


def cell(replications, n_resamples, rho, nobs):
    rng = np.random.default_rng([round(10 * rho), nobs])
    sizes = [min(CHUNK, replications - start) for start in range(0, replications, CHUNK)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.InferenceWarning)  # The tables are there to show where the tests fail.
        return np.concatenate([pvalues(rng, size, rho, nobs, n_resamples) for size in sizes], axis=-1)


def rejection_rates(found, rank, rho, nobs):
    """Table 1 gives the power of KP at the critical values that would have its size right."""
    levels = np.full((len(COLUMNS), 1), 0.05)
    if rank == 2 and rho > 0:
        levels[-2:] = np.quantile(found[0, nobs][0, -2:], 0.05, axis=-1, keepdims=True)
    return np.mean(found[rho, nobs][RANKS.index(rank)] <= levels, axis=-1)


def report(found, replications):
    distances = []
    for table, rank in enumerate(RANKS, 1):
        print(f"\nTable {table}: H0 is rank <= {rank}. Each cell is ours (printed).")
        print(" rho     T" + "".join(f"{name:>15}" for name in COLUMNS))
        for rho, nobs in found:
            ours, printed = rejection_rates(found, rank, rho, nobs), PRINTED[rank, rho, nobs]
            print(f"{rho:4.1f}{nobs:6}" + "".join(f"  {a:.3f} ({b:.3f})" for a, b in zip(ours, printed, strict=True)))
            pooled = (replications * ours + PAPER_REPLICATIONS * printed) / (replications + PAPER_REPLICATIONS)
            error = np.sqrt(pooled * (1 - pooled) * (1 / replications + 1 / PAPER_REPLICATIONS))
            distances.append(np.abs(ours - printed) <= 3 * error)
    print(f"\nOf {len(distances)} cells, within three standard errors of the printed figure:")
    print(" " * 10 + "".join(f"{count:15}" for count in np.sum(distances, axis=0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=PAPER_REPLICATIONS)
    parser.add_argument("--resamples", type=int, default=500)
    parser.add_argument("--workers", type=int, default=None, help="processes; by default, one for each core")
    parser.add_argument("--quick", action="store_true", help="two rows of each table, at 40 replications")
    options, began = parser.parse_args(), time.perf_counter()
    replications = 40 if options.quick else options.replications
    cells = list(product(RHOS[:2], SIZES[1:2]) if options.quick else product(RHOS, SIZES))
    run, arguments = partial(cell, replications, options.resamples), zip(*cells, strict=True)
    with ProcessPoolExecutor(options.workers) as pool:
        found = dict(zip(cells, (map if options.quick else pool.map)(run, *arguments), strict=True))
    report(found, replications)
    print(f"\n{replications} replications of {options.resamples} resamples took {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()
