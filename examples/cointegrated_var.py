"""Al-Sadoon's (2015) Example 18: F and maximum-eigenvalue tests of the rank of B in dy_t = B y_(t-1) + e_t.

With unit roots the limit laws are Johansen's, whichever way the null spaces are estimated. The matrix and the 50 rows
are the paper's, and the errors are standard normal.
"""

import warnings

import numpy as np
from _pp_figure import run_study

import fastrank as fr

B = np.diag([-0.25, -0.5, 0, 0])
ROWS = 50


def experiment(ranks, rng, size):
    y = np.zeros((size, ROWS + 1, 4))
    for t in range(ROWS):
        y[:, t + 1] = y[:, t] + y[:, t] @ B.T + rng.standard_normal((size, 4))
    fit, pvalues = fr.vecm(y, lags=1, deterministic="n"), {}
    for label, statistic in {"F": "wald", "max": "max"}.items():
        for rank in ranks:
            known = np.eye(4)[:, rank:]
            methods = {method: method for method in ("svd", "rsd", "cda", "lu", "qr")}
            for key, method in (methods | {"infeasible": (known, known)}).items():
                pvalues[label, rank, key] = fr.rank_test(fit, rank, statistic=statistic, method=method).pvalue
    return pvalues


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.InferenceWarning)  # The sample is short on purpose.
    run_study(experiment, "cointegrated_var")
