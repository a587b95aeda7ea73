import math

import causal_twins
import numpy as np
import pytest
from numpy.testing import assert_allclose
from twins import random_covariance

import fastrank as fr
from fastrank.linalg import regularized_inverse

VALUES = np.array([4.0, 0.5, 0.1, 0.04, 0.0])


def weights(rule, threshold=None, values=VALUES, **options):
    return regularized_inverse(np.diag(values), rule, threshold, **options).diagonal()


@pytest.mark.parametrize("rule", causal_twins.RULES)
@pytest.mark.parametrize("size", [1, 2, 7])
def test_each_rule_matches_its_formula_on_a_batch(rng, build, rule, size):
    a = random_covariance(rng, size, (3, 3)) / 4
    expected = [causal_twins.regularized_inverse(member, rule, 200) for member in a.reshape(-1, size, size)]
    assert_allclose(regularized_inverse(a, rule, nobs=200), np.reshape(expected, a.shape), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("size", [4, 20, 60])
def test_a_tiny_cutoff_gives_the_moore_penrose_inverse(rng, size):
    root = rng.standard_normal((size, size // 2))
    assert_allclose(regularized_inverse(root @ root.T, "cutoff", 1e-9), np.linalg.pinv(root @ root.T), atol=1e-10)


@pytest.mark.parametrize(
    ("rule", "threshold", "expected"),
    [
        ("floor", 0.2, [0.25, 2, 5, 5, 5]),
        ("cutoff", 0.1, [0.25, 2, 0, 0, 0]),
        (fr.Regularizer("hodges", epsilon=0.5, gamma=5), 0.2, [0.25, 2, 1, 1 / 1.3, 1 / 1.5]),
        (fr.Regularizer("hodges", gamma=0), 0.2, [0.25, 2, 5, 5, 5]),
        (fr.Regularizer("hodges", gamma=math.inf), 0.2, [0.25, 2, 0, 0, 0]),
        (fr.Regularizer("tikhonov", alpha=0.03), 0.2, [0.25, 2, 2.5, 0.04 / 0.0316, 0]),
        (fr.Regularizer("landweber", gamma=10, alpha=0.5), 0.2, [0.25, 2, 1.9, (1 - 0.984**2) / 0.04, 0]),
        (fr.Regularizer("cutoff", rate=0.5), None, [0.25, 2, 0, 0, 0]),
        ("cutoff", None, [0.25, 0, 0, 0, 0]),
        (lambda x: 1 / (x + 1), None, 1 / (VALUES + 1)),
        (lambda x: 3.0 if x > 0 else 1.0, 0.2, [0.25, 2, 3, 3, 1]),
    ],
)
def test_a_rule_with_its_constants(rule, threshold, expected):
    assert_allclose(weights(rule, threshold, nobs=100), expected)


def test_the_superconsistent_estimator_settles_an_eigenvalue_at_the_threshold(rng):
    nobs = 10_000
    a = 0.1 * rng.chisquare(nobs, (2000, 1, 1)) / nobs
    rule = fr.Regularizer("cutoff", superconsistent=2)
    assert 0.45 < np.mean(regularized_inverse(a, "cutoff", 0.1) > 0) < 0.55
    assert not regularized_inverse(a, rule, 0.1, nobs=nobs).any()
    assert_allclose(regularized_inverse(2 * a, rule, 0.1, nobs=nobs), 0.5 / a)


@pytest.mark.parametrize("rule", ["floor", "cutoff", "hodges", "tikhonov", "landweber"])
def test_a_regularised_inverse_never_exceeds_the_inverse(rng, rule):
    roots = rng.standard_normal((200, 5, 3)) * 10.0 ** rng.uniform(-3, 3, (200, 1, 3))
    products = np.linalg.eigvalsh(roots.mT @ regularized_inverse(roots @ roots.mT, rule, nobs=100) @ roots)
    assert products.min() > -1e-6 and products.max() < 1 + 1e-3


def test_members_that_fail_give_nan():
    a = np.array([np.eye(2), np.diag([1, -1]), np.full((2, 2), np.nan), np.zeros((2, 2))])
    with pytest.warns(fr.InferenceWarning, match="2 of the batch's 4"):
        inverse = regularized_inverse(a)
    assert np.isnan(inverse[1:3]).all()
    assert_allclose(inverse[[0, 3]], [np.eye(2), 10 * np.eye(2)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: regularized_inverse(np.diag([1, -0.01])), "clearly negative"),
        (lambda: regularized_inverse([[1, 2], [2, 1]], "none"), "clearly negative"),
        (lambda: regularized_inverse(np.ones((2, 2)), "none"), "singular.*'floor'"),
        (lambda: regularized_inverse([[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: regularized_inverse(np.ones((2, 3))), "square"),
        (lambda: regularized_inverse([[np.inf]]), "infinity"),
        (lambda: weights("ridge"), "rule must be"),
        (lambda: weights("noise"), "wald_test"),
        (lambda: weights("cutoff"), "nobs"),
        (lambda: weights("floor", 0), "threshold must be a positive"),
        (lambda: weights("none", 0.1), "no use"),
        (lambda: weights(fr.Regularizer("floor", rate=0.5), 0.1, nobs=9), "rate sets it too"),
        (lambda: weights(fr.Regularizer("floor", superconsistent=1)), "nobs"),
        (lambda: weights(fr.Regularizer("tikhonov", superconsistent=1), nobs=9), "threshold="),
        (lambda: weights(lambda x: 1 / x), "finite and not negative"),
        (lambda: weights(lambda x: np.ones(2)), "shape"),
        (lambda: weights(lambda x, c: 1 / c), "one argument"),
        (lambda: fr.Regularizer("floor", alpha=1), "plays no part"),
        (lambda: fr.Regularizer("tikhonov", alpha=-1), "alpha must be a positive"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fr.InputError, match=message):
        call()
