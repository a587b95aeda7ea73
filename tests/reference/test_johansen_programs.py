"""Johansen's test against gretl, urca and statsmodels, and Saikkonen and Lutkepohl's against pvars."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrank as fr
from fastrank.compat.statsmodels import coint_johansen, select_coint_rank

pytestmark = pytest.mark.filterwarnings("ignore::fastrank.InferenceWarning")  # Most of these samples are short.


def check(reference, case, **options):
    options |= {key: case[key] for key in ("lags", "deterministic", "seasons")}
    options |= {key: case[key] or None for key in ("exog", "exog_coint")}
    result, expected = fr.johansen(case["columns"], data=reference.data(case["data"]), **options), case["expected"]
    assert result.nobs == expected["nobs"]
    for field in ("eigenvalues", "trace", "maxeig"):
        assert_allclose(getattr(result, field), expected[field], rtol=1e-6)
    for field in {"trace_pvalues", "maxeig_pvalues"} & set(expected):  # Theirs come from gamma approximations.
        assert_allclose(getattr(result, field), expected[field], atol=0.05)


@pytest.mark.cases("johansen")
def test_johansen(reference, case):
    check(reference, case)


@pytest.mark.cases("saikkonen_luetkepohl")
def test_saikkonen_lutkepohl(reference, case):
    check(reference, case, test="saikkonen-lutkepohl")


@pytest.mark.cases("statsmodels_compat")
def test_statsmodels(reference, case):
    arguments = reference.data(case["data"])[case["columns"]], case["det_order"], case["k_ar_diff"]
    result, expected = coint_johansen(*arguments), case["expected"]
    for field in ("eig", "lr1", "lr2", "cvt", "cvm"):
        assert_allclose(getattr(result, field), expected[field], rtol=1e-6)
    assert_allclose(result.evec * [1, *np.sign(result.evec[0] * expected["evec"][0])[1:]], expected["evec"], rtol=1e-6)
    assert select_coint_rank(*arguments).rank == expected["rank_trace_5pct"]
