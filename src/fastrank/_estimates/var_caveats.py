"""When the limit laws of the cointegration tests are not to be trusted."""

from fastrank._estimates.var_model import VarModel

OTHER_LAW = (
    "exog_coint changes the limit law, and the p-values and critical values ignore that: they tend to reject too "
    "often. Use johansen_bootstrap() for valid ones."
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
