"""Do the instruments identify the model? A panel of firms in 20 regions, with two endogenous regressors.

Both instruments move price and advertising in the same proportion, so each first stage looks strong although the two
effects cannot be told apart. A third instrument, which moves advertising alone, repairs that.
"""

import warnings

import numpy as np

import fastrank as fr

rng = np.random.default_rng(1)
firm = np.repeat(np.arange(400), 10)
region = firm // 20


def shock():
    """Part of it is shared by a region, and part by a firm."""
    return 0.3 * rng.standard_normal(20)[region] + rng.standard_normal(400)[firm] + rng.standard_normal(len(firm))


data = {name: shock() for name in ("fuel_cost", "wage", "airtime_cost", "size")} | {"firm": firm, "region": region}
costs = 0.5 * data["fuel_cost"] + 0.3 * data["wage"]
data["price"] = costs + 0.2 * data["size"] + shock()
data["advertising"] = -0.6 * costs - 0.2 * data["airtime_cost"] + shock()

endog = ["price", "advertising"]
options = {"controls": "size", "absorb": "firm", "cov": fr.Cluster("region"), "data": data}
warnings.simplefilter("ignore", fr.InferenceWarning)  # It says that 20 clusters call for the bootstrap, which follows.

for name in endog:
    print(f"First-stage F of {name} alone: {fr.identification(name, ['fuel_cost', 'wage'], **options).wald_f:.1f}")

for instruments in (["fuel_cost", "wage"], ["fuel_cost", "wage", "airtime_cost"]):
    result = fr.identification(endog, instruments, **options)
    bootstrap = fr.bootstrap_test(result.estimate, 1, rng=0)
    print(f"\nInstruments: {', '.join(instruments)}\n{result}")
    print(f"Wild cluster bootstrap p-value of underidentification: {bootstrap.pvalue:.4f}")
