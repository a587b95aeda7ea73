"""How many factors drive a panel of returns?

With returns y = loadings f + noise, and noise that is uncorrelated across assets, the covariance of one half of the
assets with the other half has as many nonzero singular values as there are factors. The covariance of all the assets
would not do: the noise on its diagonal gives it full rank.
"""

import numpy as np

import fastrank as fr

FACTORS, ASSETS, DAYS = 2, 10, 1000

rng = np.random.default_rng(1)
volatility = np.exp(0.3 * rng.standard_normal((DAYS, 1)))
common = rng.standard_normal((DAYS, FACTORS)) @ rng.standard_normal((FACTORS, ASSETS))
returns = volatility * (common + rng.standard_normal((DAYS, ASSETS)))

estimate = fr.cross_moment(returns[:, ::2], returns[:, 1::2], center=True)
print(fr.select_rank(estimate), end="\n\n")

print(f"There are {FACTORS} factors.")
for rule in ("sequential", "bic", "bootstrap", "chen-fang"):
    print(f"  {rule:<12}finds {fr.select_rank(estimate, rule=rule, n_resamples=999, rng=1).rank}")

print("\nAre three factors enough? That allows for fewer, so it takes a test of 'at most'.\n")
print(fr.chen_fang(estimate, 3, rng=1))
