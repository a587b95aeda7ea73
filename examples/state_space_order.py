"""How many states does a time series need?

If y_t = C s_t + noise and s_(t+1) = A s_t + shocks, the past predicts the future only through the state. So the
covariance of the future with the past, a Hankel matrix, has the state's dimension as its rank.

That matrix repeats its entries, and so its covariance is singular in the limit. A Wald statistic inverts it, and has no
chi-square law. The statistic "crt" and Chen and Fang's test invert nothing.
"""

import warnings

import numpy as np

import fastrank as fr

DATES, BLOCKS = 2000, 2
TRANSITION = np.array([[0.6, 0.4], [-0.4, 0.6]])
LOADINGS = np.array([[1.0, 0.3], [-0.5, 1.0]])

rng = np.random.default_rng(2)
states = rng.standard_normal((DATES, 2))
for t in range(1, DATES):
    states[t] += TRANSITION @ states[t - 1]
y = states @ LOADINGS.T + 0.5 * rng.standard_normal((DATES, 2))

estimate = fr.hankel(y, BLOCKS)
print(f"The state has {len(TRANSITION)} dimensions.\n")
print(fr.select_rank(estimate, statistic="crt"), end="\n\n")
print(fr.select_rank(estimate, rule="chen-fang", n_resamples=1999, rng=1), end="\n\n")

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", fr.InferenceWarning)
    fr.rank_test(estimate, 2)
print("The default Wald test warns:", caught[0].message)
