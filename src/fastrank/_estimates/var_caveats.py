"""When the limit laws of the cointegration tests are not to be trusted."""

import numpy as np

from fastrank._core import johansen
from fastrank._estimates.var_model import VarModel
from fastrank._support.batches import locate, run_batched
from fastrank._support.errors import warn

OTHER_LAW = (
    "exog_coint changes the limit law, and the p-values and critical values ignore that: they tend to reject too "
    "often. Use johansen_bootstrap() for valid ones."
)
CHANGING_VOLATILITY = (
    "The volatility of y changes over the sample. The limit laws assume that it does not, and the test can then reject "
    "a true rank far more than 10% of the time at a nominal 5%. Use johansen_bootstrap(), which allows for it."
)


def observations_needed(model: VarModel, corrected: bool = False) -> float:
    """Below this, the trace test of rank 0 on random walks rejects more than 10% at a nominal 5%.

    The formula is a fit to simulations of 1 to 12 series and 1 to 8 lags, good to about 15%. Reinsel and Ahn's
    correction more than makes up for the lags, but not for the other terms.
    """
    n, lags = model.n, model.lags
    other_terms = model.width - n * (lags + 1)
    return 4.6 * n**0.85 * ((0 if corrected else n * (lags - 0.35)) + other_terms - 1)


def caveats(model: VarModel, corrected: bool = False) -> list[str]:
    """What to warn of, for a test that reads the limit laws."""
    found, needed = [], observations_needed(model, corrected)
    if model.nobs < needed:
        found.append(
            f"{model.nobs} observations are too few for the asymptotic test of {model.n} series with lags={model.lags} "
            f"and these terms. Below about {needed:.0f}, it rejects a true rank 10% of the time or more at a nominal "
            "5%. Use johansen_bootstrap()."
        )
    return [*found, OTHER_LAW] if model.exog_coint else found


def tolerated_shift(rows: int) -> float:
    """Of the variance, as volatility.pxi measures it. At 0.25 a test at 5% rejects about 10% to 35%.

    The second bound is one that constant volatility passes less than once in ten thousand samples.
    """
    return max(0.25, 4 / rows**0.5)


def warn_of_volatility(y: np.ndarray) -> None:
    """For a batch, only where more members show a change than chance and heavy tails would explain."""
    rows, n = y.shape[-2:]
    shifts = run_batched(johansen.variance_shifts, (rows, n), [(y, 2)], [()], cost=5 * rows * n)[0]
    changing = shifts > tolerated_shift(rows)
    if np.count_nonzero(changing) > 0.05 * changing.size:
        warn(f"{locate(changing)}: {CHANGING_VOLATILITY}" if changing.ndim else CHANGING_VOLATILITY)
