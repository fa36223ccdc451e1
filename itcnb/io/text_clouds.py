"""Clouds that come as text, arrays or data frames."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from itcnb.core.errors import InputError, LimitError
from itcnb.core.limits import MAX_POINTS, TILING_ADVICE
from itcnb.io.columns import find_columns, split_name
from itcnb.io.crs import Georeference, axis_units
from itcnb.io.tables import Table, read_table

_CODES = {"classification": 255, "return_number": 15, "number_of_returns": 15}
_FIELDS = ("x", "y", "z", "intensity", *_CODES)


def _as_table(source: Any) -> Table:
    if isinstance(source, Path):
        return read_table(source)
    if isinstance(source, pd.DataFrame):
        if "geometry" in source and hasattr(source, "get_coordinates") and "x" not in source:
            coordinates = source.get_coordinates(include_z=bool(source.has_z.all()))
            source = pd.DataFrame(source.drop(columns="geometry")).assign(**coordinates)
        return Table("the data frame", source)
    try:
        array = np.asarray(source)
    except ValueError:
        array = np.zeros(0)
    if array.ndim and len(array) > MAX_POINTS:
        raise LimitError(
            f"{len(array):,} points are over the limit of {MAX_POINTS:,}; {TILING_ADVICE}."
        )
    if not array.dtype.names and (
        array.ndim != 2 or array.shape[1] < 3 or array.dtype.kind not in "iuf"
    ):
        raise InputError(
            f"A {type(source).__name__} of shape {array.shape} is not a cloud; give a file name, "
            "a data frame, or numbers in columns x, y and z."
        )
    return Table("the array", pd.DataFrame(array))


def table_fields(
    source: Any, columns: Mapping[str, Any] | None
) -> tuple[dict[str, Any], Georeference]:
    """A cloud's fields in the source's own units, and what the source says of those."""
    table = _as_table(source)
    names, notes = list(table.cells.columns), []
    if columns is None and names == list(range(len(names))) and len(names) >= 3:
        columns = {"x": 0, "y": 1, "z": 2}
        if len(names) > 3:
            notes.append("No header: the first three columns were taken as x, y and z.")
    found = find_columns(table.name, names, _FIELDS, "xyz", columns)
    fields: dict[str, Any] = {key: table.numbers(column) for key, column in found.items()}
    for key, largest in _CODES.items():
        codes = np.nan_to_num(fields.get(key, np.zeros(len(table.cells))))
        if (wrong := (codes < 0) | (codes > largest) | (codes % 1 != 0)).any():
            raise InputError(
                f"{table.name}, column {found[key]}: {codes[wrong][0]:g} is no {key}, which runs "
                f"from 0 to {largest}; correct or rename the column."
            )
        if key in fields or key == "classification":
            fields[key] = codes.astype(np.uint8)
    others = {c: table.values(c) for c in names if c not in found.values() and c != "geometry"}
    fields["extra"] = {
        column if isinstance(column, str) else f"column_{column}": values
        for column, values in others.items()
        if isinstance(values, np.ndarray)
    }
    if words := [str(c) for c, values in others.items() if not isinstance(values, np.ndarray)]:
        notes.append(f"LAZ holds no text, so these columns are not carried on: {', '.join(words)}.")
    crs = getattr(source, "crs", None)
    xy_unit = axis_units(crs)[0] or split_name(found["x"])[1]
    return fields, Georeference(crs, xy_unit, split_name(found["z"])[1], tuple(notes))
