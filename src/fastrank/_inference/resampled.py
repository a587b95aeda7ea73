"""The result of a resampling test, and its loop over the members of a batch."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from fastrank._support.batches import plain
from fastrank._support.checks import check_level
from fastrank._support.limits import MAX_RESAMPLES, check_limit
from fastrank._support.progress import Progress
from fastrank._support.resampling import (
    Multipliers,
    Sampler,
    Seed,
    draw_key,
    generator,
    report_failed_draws,
    resampled_critical_value,
    resampled_pvalue,
    run_sampler,
)
from fastrank._support.results import Result, lazy
from fastrank._support.tables import Table, member_columns
from fastrank._support.workers import Workers, check_workers


class BootstrapResult(Result):
    """The outcome of a bootstrap test. For a batch, the fields carry its dimensions in front.

    Attributes
    ----------
    statistic
    pvalue
        (1 + draws >= statistic) / (1 + n_resamples).
    rank
        The rank under H0.
    draws : (..., n_resamples)
        The replicates' statistics. One whose covariance was singular is NaN, and counts as exceeding the statistic.
    """

    statistic: Any
    rank: int
    draws: np.ndarray
    _title: str
    _above: list[str]
    _scheme: str

    @lazy
    def pvalue(self) -> Any:
        return plain(resampled_pvalue(self.statistic, self.draws))

    @property
    def n_resamples(self) -> int:
        return self.draws.shape[-1]

    def critical_value(self, alpha: float = 0.05) -> Any:
        """The value above which the test rejects at level `alpha`. It is infinite if the draws are too few."""
        return plain(resampled_critical_value(self.draws, check_level(alpha)))

    def _columns(self) -> dict[str, Any]:
        return {"rank": self.rank, "statistic": self.statistic, "pvalue": self.pvalue}

    def _table(self) -> Table:
        columns = member_columns(np.shape(self.statistic), self._columns())
        return Table(
            self._title, self._above, columns, [f"P-value from {self.n_resamples} replicates of {self._scheme}."]
        )


def draw_for_members(
    statistic: np.ndarray,
    sampler_for: Callable[[int], Sampler],
    multipliers: Multipliers,
    *,
    rng: Seed,
    workers: Workers,
    progress: bool | None,
    reduce: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[np.ndarray, str]:
    """Draws (..., replicates) from independent streams for each member with a statistic, and the scheme in words."""
    count, source, workers = math.prod(statistic.shape), generator(rng), check_workers(workers)
    check_limit(count * multipliers.count, MAX_RESAMPLES, "n_resamples times the size of the batch")
    draws, scheme = np.empty((count, multipliers.count)), "the bootstrap"
    with closing(Progress(draws.size, progress if count > 1 else False)) as bar:
        for place, value in enumerate(statistic.flat):
            key = draw_key(source)
            if np.isnan(value):
                draws[place] = np.nan
            else:
                sampler = sampler_for(place)
                own_bar, scheme = progress if count == 1 else False, sampler.description
                run_sampler(
                    sampler, multipliers, key, workers=workers, progress=own_bar, reduce=reduce, out=draws[place]
                )
            bar.advance(multipliers.count)
    draws = draws.reshape(*statistic.shape, multipliers.count)
    report_failed_draws(statistic, draws)
    return draws, scheme
