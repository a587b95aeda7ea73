"""Fast tests of the rank of an estimated matrix."""

from fastrank import datasets, linalg
from fastrank._distributions.cointegration import johansen_critical_value, johansen_pvalue
from fastrank._estimates.causality_matrix import causality_matrix
from fastrank._estimates.covariances import HAC, Cluster, FixedB, West
from fastrank._estimates.hankel import hankel
from fastrank._estimates.long_run_matrix import long_run_covariance
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._estimates.moments import cross_moment
from fastrank._estimates.regression import regression
from fastrank._estimates.vecm import vecm
from fastrank._inference.bootstrap import bootstrap_test
from fastrank._inference.chen_fang import ChenFangResult, chen_fang
from fastrank._inference.local_power import local_power
from fastrank._inference.monte_carlo import monte_carlo
from fastrank._inference.rank_result import NullSpaces, RankTestResult
from fastrank._inference.rank_test import rank_test
from fastrank._inference.resampled import BootstrapResult
from fastrank._inference.select_rank import RankSelection, select_rank
from fastrank._inference.study_result import MonteCarloResult
from fastrank._inference.wald_result import WaldResult
from fastrank._inference.wald_test import wald_test
from fastrank._models.common_trends import CommonTrendsResult
from fastrank._models.identification import identification
from fastrank._models.identification_result import IdentificationResult
from fastrank._models.johansen import johansen
from fastrank._models.johansen_bootstrap import JohansenBootstrapResult, johansen_bootstrap
from fastrank._models.johansen_result import JohansenResult
from fastrank._models.johansen_rolling import JohansenRolling, johansen_rolling
from fastrank._models.johansen_scan import johansen_scan
from fastrank._models.noncausality import NoncausalityResult, noncausality
from fastrank._models.nyblom_harvey import nyblom_harvey
from fastrank._models.scan_result import JohansenScan
from fastrank._models.variance_ratio import variance_ratio
from fastrank._support.config import VERSION as __version__
from fastrank._support.config import show_config
from fastrank._support.errors import InferenceWarning, InputError
from fastrank.linalg._kronecker import Kronecker
from fastrank.linalg._regularization import Regularizer

__all__ = [
    "HAC",
    "BootstrapResult",
    "ChenFangResult",
    "Cluster",
    "CommonTrendsResult",
    "FixedB",
    "IdentificationResult",
    "InferenceWarning",
    "InputError",
    "JohansenBootstrapResult",
    "JohansenResult",
    "JohansenRolling",
    "JohansenScan",
    "Kronecker",
    "MatrixEstimate",
    "MonteCarloResult",
    "NoncausalityResult",
    "NullSpaces",
    "RankSelection",
    "RankTestResult",
    "Regularizer",
    "WaldResult",
    "West",
    "__version__",
    "bootstrap_test",
    "causality_matrix",
    "chen_fang",
    "cross_moment",
    "datasets",
    "hankel",
    "identification",
    "johansen",
    "johansen_bootstrap",
    "johansen_critical_value",
    "johansen_pvalue",
    "johansen_rolling",
    "johansen_scan",
    "linalg",
    "local_power",
    "long_run_covariance",
    "monte_carlo",
    "noncausality",
    "nyblom_harvey",
    "rank_test",
    "regression",
    "select_rank",
    "show_config",
    "variance_ratio",
    "vecm",
    "wald_test",
]


def __getattr__(name: str) -> object:
    """`fr.jit` and `fr.plots` load on first use, since Numba and matplotlib are optional and slow to import."""
    if name not in ("jit", "plots"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return __import__(f"{__name__}.{name}", fromlist=["_"])
