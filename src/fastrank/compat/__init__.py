"""Drop-in replacements for the rank tests of other packages, and tests of the models that they have fitted."""

from fastrank.compat._fitted import identification_of

__all__ = ["identification_of"]
