import numpy as np
import pytest

import fastrank as fr

REPLICATES = 500


def stacked_bootstrap(rng, centre, deviations, rank):
    (nobs, size), side = deviations.shape, len(centre)
    terms = rng.choice([-1.0, 1.0], (REPLICATES, nobs, 1)) * deviations
    shift = terms.mean(axis=1, keepdims=True)
    matrices = centre + shift.reshape(-1, side, side)
    u, _, vt = np.linalg.svd(matrices)
    k = np.einsum("sia,sbj->sijab", u[:, :, rank:], vt[:, rank:]).reshape(REPLICATES, size, -1)
    x, scores = k.mT @ matrices.reshape(-1, size, 1), (terms - shift) @ k / nobs
    return (x * np.linalg.solve(scores.mT @ scores, x)).sum(axis=(1, 2))


@pytest.mark.parametrize("side", [2, 4, 8])
def test_bootstrap_of_a_moment(compare, rng, side):
    (a, noise), centre = rng.standard_normal((2, 200, side)), np.diag(np.arange(side) < side // 2)
    b = a @ centre + noise
    estimate, deviations = fr.cross_moment(a, b), (a[:, :, None] * b[:, None] - centre).reshape(200, -1)
    compare(
        f"bootstrap_test replicate of a {side}x{side} moment, T = 200, against stacked NumPy",
        lambda: fr.bootstrap_test(estimate, side // 2, method="svd", n_resamples=REPLICATES, rng=1).pvalue,
        lambda: stacked_bootstrap(rng, centre, deviations, side // 2),
        (REPLICATES, REPLICATES),
    )
