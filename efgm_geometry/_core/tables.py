"""Coercion of tables: arrays, pandas and Polars frames, mappings of columns, `LossTable`."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .numbers import Floats, as_floats


def as_table(data: Any) -> tuple[Floats, tuple[str, ...]]:
    """The values, `(rows, risks)` with NaN where missing, and the columns' names.

    Columns with no name are called by their index, from 0. The values may be the user's own
    array: do not write to them.
    """
    if isinstance(data, str | os.PathLike):
        raise ValueError(f"data must be a table, not {data!r:.80}; read_losses reads a file")
    if hasattr(data, "column_names"):  # a pyarrow table
        data = {name: data[name] for name in data.column_names}
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if hasattr(data, "iloc") and data.ndim == 2:
        names = tuple(map(str, data.columns))
        values = _stack([data.iloc[:, j] for j in range(len(names))], names)
    elif isinstance(data, Mapping) or hasattr(data, "get_columns"):
        keys = list(data if isinstance(data, Mapping) else data.columns)
        names = tuple(map(str, keys))
        values = _stack([data[key] for key in keys], names)
    else:
        values = _cells(data)
        names = tuple(map(str, getattr(data, "columns", range(values.shape[1]))))
        if values.dtype == object:
            values = _stack(list(values.T), names)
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


def _cells(data: Any) -> Any:
    """Rows of floats or, if some cell is not a number, of objects."""
    try:
        cells: Any = as_floats(data, "data")
    except ValueError:
        cells = np.array(data, dtype=object)
        if cells.ndim != 2 or getattr(data, "dtype", cells.dtype).kind in "mM":
            raise ValueError(
                f"data must be a table of numbers, with rows of one length, not {data!r:.80}"
            ) from None
    if cells.ndim not in (1, 2):
        raise ValueError(f"data must be a table of rows and columns, not shape {cells.shape}")
    return cells[:, None] if cells.ndim == 1 else cells


def _stack(columns: list[Any], names: tuple[str, ...]) -> Floats:
    labelled = [(c.index, name) for c, name in zip(columns, names) if hasattr(c, "iloc")]
    for index, name in labelled:
        if not index.equals(labelled[0][0]):
            raise ValueError(
                f"columns {labelled[0][1]!r} and {name!r} have different indexes, so their rows "
                "may not belong together; align them with pandas.DataFrame(data)"
            )
    arrays = [_column(column, name) for column, name in zip(columns, names)]
    for array, name in zip(arrays, names):
        if array.ndim != 1 or len(array) != len(arrays[0]):
            raise ValueError(f"column {name!r} must be a flat sequence as long as the others")
    return np.array(arrays).T if arrays else np.empty((0, 0))


def _column(column: Any, name: str) -> Floats:
    values = np.asanyarray(column)
    if values.dtype.kind == "O":
        pandas = sys.modules.get("pandas")
        missing = pandas.isna(values) if pandas else np.equal(values, None) | (values != values)  # type: ignore[call-overload]
        values = np.where(np.ma.getmaskarray(values) | np.asarray(missing), np.nan, values)
    try:
        return as_floats(values, name)
    except ValueError:
        raise ValueError(
            f"column {name!r} does not hold numbers; keep only the columns that are risks"
        ) from None
