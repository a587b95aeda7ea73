"""Al-Sadoon's (2015) Example 17: F and t tests of the rank of a symmetric matrix, by small-b and by fixed-b.

The matrix, the 50 rows and the bandwidths 3 and 50 are the paper's. The laws of the regressors and the errors are
this script's choice. The methods' curves nearly coincide with that of the infeasible test, which knows the null space:
this is the plug-in principle. Fixed-b tests hold their size better. To save time, "cda" descends from one start.
"""

import warnings

import numpy as np
from _pp_figure import run_study
from scipy.signal import lfilter

import fastrank as fr

B = np.diag([0.75, 0.5, 0, 0])
ROWS, BURN_IN = 50, 20
COVARIANCES = {"small-b": fr.HAC("bartlett", 3), "fixed-b": fr.FixedB("bartlett", 1.0)}


def experiment(ranks, rng, size):
    shocks = rng.standard_normal((2, size, BURN_IN + ROWS, 4))
    x, errors = lfilter([1], [1, -0.5], shocks, axis=-2)[..., BURN_IN:, :]
    pvalues = {}
    for name, cov in COVARIANCES.items():
        fit = fr.regression(x @ B + errors, x, constant=False, cov=cov, symmetric=True)
        for label, statistic in {"F": "wald", "t": "t"}.items():
            for rank in ranks:
                known = np.eye(4)[:, rank:]
                methods = {method: method for method in ("svd", "rsd", "cda", "lu", "qr")}
                for key, method in (methods | {"infeasible": (known, known)}).items():
                    test = fr.rank_test(fit, rank, statistic=statistic, method=method, starts=1)
                    pvalues[f"{name} {label}", rank, key] = test.pvalue
    return pvalues


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.InferenceWarning)  # The sample is short on purpose.
    run_study(experiment, "symmetric_matrix")
