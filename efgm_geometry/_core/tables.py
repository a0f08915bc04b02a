"""Coercion of tables: arrays, pandas and Polars frames, mappings of columns, `LossTable`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .numbers import Floats, as_floats


def as_table(data: Any) -> tuple[Floats, tuple[str, ...]]:
    """The values, `(rows, risks)` with NaN where missing, and the columns' names.

    Columns with no name are called by their index, from 0. The values may be the user's own
    array: do not write to them.
    """
    if hasattr(data, "column_names"):  # a pyarrow table
        data = {name: data[name] for name in data.column_names}
    if hasattr(data, "iloc") and data.ndim == 2:
        names = tuple(map(str, data.columns))
        values = _stack([data.iloc[:, j] for j in range(len(names))], names)
    elif isinstance(data, Mapping) or hasattr(data, "get_columns"):
        keys = list(data if isinstance(data, Mapping) else data.columns)
        names = tuple(map(str, keys))
        values = _stack([data[key] for key in keys], names)
    else:
        values = as_floats(data, "data")
        if values.ndim not in (1, 2):
            raise ValueError(f"data must be a table of rows and columns, not shape {values.shape}")
        values = values[:, None] if values.ndim == 1 else values
        names = tuple(map(str, getattr(data, "columns", range(values.shape[1]))))
    if len(names) < 2:
        found = f"only the column {names[0]!r}" if names else "none"
        raise ValueError(f"data needs at least two columns, one for each risk, and has {found}")
    infinite = np.isinf(values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise ValueError(
            f"column {names[column]!r} has an infinite value at index {row}; "
            "correct it, or mark it missing with NaN"
        )
    return values, names


def _stack(columns: list[Any], names: tuple[str, ...]) -> Floats:
    arrays = [_column(column, name) for column, name in zip(columns, names)]
    for array, name in zip(arrays, names):
        if array.ndim != 1 or len(array) != len(arrays[0]):
            raise ValueError(f"column {name!r} must be a flat sequence as long as the others")
    return np.array(arrays).T if arrays else np.empty((0, 0))


def _column(column: Any, name: str) -> Floats:
    values = np.asanyarray(column)
    if values.dtype.kind == "O":
        missing = np.asarray(column.isna()) if hasattr(column, "isna") else np.equal(values, None)  # type: ignore[call-overload]
        values = np.where(missing, np.nan, values)
    try:
        return as_floats(values, name)
    except ValueError:
        raise ValueError(
            f"column {name!r} does not hold numbers; keep only the columns that are risks"
        ) from None
