"""Each group times fastrank beside a peer, on one thread. The table's ratios in brackets are the result."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=["fastrank", "peer"])
def compare(request, benchmark):
    """compare(group, ours, peer) times one of two calls that do the same amount of work."""

    def run(group, ours, peer):
        benchmark.group = group
        benchmark(ours if request.param == "fastrank" else peer)

    return run
