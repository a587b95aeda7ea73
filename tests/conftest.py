import numpy as np
import pytest

from fastrank import _core


@pytest.fixture
def rng():
    return np.random.default_rng(20240607)


@pytest.fixture(params=_core.available_builds())
def build(request):
    """Run the test on every SIMD build that this CPU supports. A single problem always takes the one-lane build."""
    previous = _core.current_build()
    _core.use_build(request.param)
    yield request.param
    _core.use_build(previous)
