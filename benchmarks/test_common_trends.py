import pytest
import scipy.linalg
from statsmodels.tsa.stattools import kpss

import fastrank as fr

pytestmark = pytest.mark.filterwarnings("ignore")


def nyblom_harvey(y, bandwidth=15):
    e = y - y.mean(axis=0)
    sums, half = e.cumsum(axis=0), sum((1 - j / bandwidth) * e[j:].T @ e[:-j] for j in range(1, bandwidth))
    return scipy.linalg.eigvalsh(sums.T @ sums / len(e), e.T @ e + half + half.T)[:-1].sum()


def breitung(y):
    e = y - y.mean(axis=0)
    sums = e.cumsum(axis=0)
    return len(e) ** 2 * scipy.linalg.eigvalsh(e.T @ e, sums.T @ sums).sum()


@pytest.mark.parametrize("batch", [(), (2000,)])
def test_kpss(compare, rng, batch):
    y = rng.standard_normal((*batch, 200, 1))
    one = y.reshape(-1, 200)[0]
    compare(
        f"KPSS test of 200 rows, batch {batch}, against statsmodels",
        lambda: fr.nyblom_harvey(y, 0, trend="c").pvalue,
        lambda: kpss(one, nlags=14),
        (y.size // 200, 1),
    )


@pytest.mark.parametrize("batch", [(), (2000,)])
@pytest.mark.parametrize(
    ("test", "hypothesis", "peer"), [(fr.nyblom_harvey, 1, nyblom_harvey), (fr.variance_ratio, 0, breitung)]
)
def test_three_series(compare, rng, batch, test, hypothesis, peer):
    y = rng.standard_normal((*batch, 200, 3)).cumsum(axis=-2)
    one = y.reshape(-1, 200, 3)[0]
    compare(
        f"{test.__name__} of 200x3, batch {batch}, against the bare statistic in NumPy",
        lambda: test(y, hypothesis, trend="c").pvalue,
        lambda: peer(one),
        (y.size // 600, 1),
    )
