"""What the studies in this folder share: their command line, and a figure with a PP plot for each test and rank."""

import argparse
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import fastrank as fr


def run_study(experiment, name):
    """experiment(ranks, rng, size) names its p-values by (row of the figure, rank, method). The true rank is 2."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--quick", action="store_true", help="64 replications in place of 2000, and only the true rank")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--output", type=Path, default=Path(f"{name}.png"))
    options = parser.parse_args()
    replications, ranks = (64, [2]) if options.quick else (2000, [0, 1, 2])
    study = fr.monte_carlo(partial(experiment, ranks), replications, chunk_size=250, rng=0, workers=options.workers)

    rates, errors = study.rejection_rate(0.05), study.standard_error(0.05)
    print(f"Rejections of the true rank at 5%, in {replications} replications:")
    for row, rank, method in rates:
        if rank == ranks[-1]:
            print(f"{row:>16}  {method:10} {rates[row, rank, method]:.3f} ({errors[row, rank, method]:.3f})")

    rows = list(dict.fromkeys(row for row, _, _ in rates))
    figure = Figure(figsize=(3 * len(ranks), 2.6 * len(rows)), layout="constrained")
    for row, axes in zip(rows, figure.subplots(len(rows), len(ranks), squeeze=False), strict=True):
        for rank, ax in zip(ranks, axes, strict=True):
            fr.plots.pp({key[2]: values for key, values in study.pvalues.items() if key[:2] == (row, rank)}, ax=ax)
            ax.set_title(f"{row}, H0: rank {rank}", fontsize="medium")
            ax.legend(loc="upper left", frameon=False, fontsize="small").set_visible(rank == ranks[-1])
            ax.label_outer()
    figure.savefig(options.output, dpi=90)
    print(f"The PP plots are in {options.output}.")
