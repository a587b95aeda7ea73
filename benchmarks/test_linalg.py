import numpy as np
import pytest
from scipy.linalg import lapack

from fastrank import linalg

PEERS = {
    "lu": lambda stack: [lapack.dgetc2(a) for a in stack],
    "qr": lambda stack: [lapack.dorgqr(*lapack.dgeqp3(a)[0:3:2]) for a in stack],
    "cholesky": lambda stack: [lapack.dpstrf(a) for a in stack],
    "ldl": lambda stack: [lapack.dsytrf(a) for a in stack],
    "svd": np.linalg.svd,
    "eigh": np.linalg.eigh,
}


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("name", PEERS)
def test_decomposition(compare, rng, name, n):
    roots = rng.standard_normal((2000, n, 2 * n))
    stack = roots @ roots.mT
    compare(
        f"{name} of 2,000 {n}x{n}, against LAPACK", lambda: getattr(linalg, name)(stack), lambda: PEERS[name](stack)
    )
