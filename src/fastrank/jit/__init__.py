"""The kernels, for your own loops under Numba's ``@njit`` and ``prange``.

Each function takes one problem as two-dimensional NumPy arrays, of any real type and layout, and gives the numbers of
its Python counterpart. Wrong shapes raise `InputError`. A numerical failure, such as a NaN in the data or a singular
covariance, gives NaN. ``cache=True`` and ``nogil=True`` work, and so does a call from plain Python.
"""

from importlib.util import find_spec

if find_spec("numba") is None:
    raise ModuleNotFoundError("fastrank.jit needs Numba: pip install numba", name="numba")

from fastrank.jit._decompositions import cholesky, lu, qr
from fastrank.jit._statistics import cragg_donald, johansen_trace, kronecker_form, wald_statistic

__all__ = ["cholesky", "cragg_donald", "johansen_trace", "kronecker_form", "lu", "qr", "wald_statistic"]
