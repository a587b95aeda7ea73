"""Columns, names and the index out of pandas, Polars and Arrow objects, and out of dicts."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrank._support.errors import InputError, listing

_PLAIN = (np.ndarray, np.generic, list, tuple, range, int, float, str, type(None))


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_absent(item: Any) -> bool:
    """None, or pandas' NA."""
    return item is None or type(item).__name__ == "NAType"


def columns_of(value: Any) -> list[tuple[Any, Any]] | None:
    """The (name, column) pairs of a frame, a series or a dict, and None for anything else."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    if isinstance(value, _PLAIN):
        return None
    if is_pandas(value):
        return [(value.name, value)] if value.ndim == 1 else list(value.items())
    if isinstance(value, Mapping):
        return list(value.items())
    import narwhals

    wrapped = narwhals.from_native(value, allow_series=True, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        raise InputError("A lazy frame has no rows yet. Call its collect() first.")
    if isinstance(wrapped, narwhals.Series):
        return [(wrapped.name or None, wrapped)]
    if isinstance(wrapped, narwhals.DataFrame):
        return [(name, wrapped.get_column(name)) for name in wrapped.columns]
    return None


def column_values(column: Any) -> np.ndarray:
    """A column as an array of whatever it holds. Missing numbers become NaN, and other missing values None."""
    if is_pandas(column):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            return column.to_numpy()
        return column.astype(object).where(column.notna(), None).to_numpy()
    return np.asanyarray(column.to_numpy() if hasattr(column, "to_numpy") else column)


def select(data: Any, wanted: Any, argument: str) -> Any:
    """The columns of `data` that `wanted` names, or `wanted` itself if it is not a name or a list of names."""
    names = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        return wanted
    if data is None:
        raise InputError(f"{argument} holds text ({listing(names)}), not numbers. To name columns, pass data=.")
    found = [(name, None) for name in data.columns] if is_pandas(data) and data.ndim == 2 else columns_of(data)
    if found is None:
        raise InputError(f"data must be a data frame or a dict of columns, not a {type(data).__name__}.")
    known = [name for name, _ in found]
    for name in names:
        if name not in known:
            raise InputError(f"{argument}: data has no column {name!r}. It has {listing(known) if known else 'none'}.")
        if known.count(name) > 1:
            raise InputError(f"{argument}: data has {known.count(name)} columns named {name!r}. Rename them.")
        if names.count(name) > 1:
            raise InputError(f"{argument} names column {name!r} twice. Drop one of them.")
    return data[list(names)] if is_pandas(data) else {name: found[known.index(name)][1] for name in names}


def indexes_of(value: Any) -> list[Any]:
    """The pandas indexes in an argument."""
    parts = value.values() if isinstance(value, Mapping) else [value]
    return [part.index for part in parts if is_pandas(part)]
