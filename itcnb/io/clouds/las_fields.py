"""Which names and values a further field of a LAS file can have.

A field that LAS cannot hold is refused before anything is written. Renaming it or rounding it
instead would leave the user looking for a field that is not there.
"""

from collections.abc import Collection
from typing import Any

import laspy
import numpy as np

from itcnb.core.errors import OutputError

_LONGEST_NAME = 32  # bytes
# Cutting a name to this many bytes leaves room for "_input" and a number.
_LONGEST_STEM = 22
# Each field is described in 192 bytes, and all descriptions share one record of 65,535.
_MOST_FIELDS = 341


def fitting_name(name: str, length: int = _LONGEST_NAME) -> str:
    """As much of a name as fits into some bytes.

    Examples
    --------
    >>> fitting_name("Höhe", length=3), fitting_name("Höhe", length=2)
    ('Hö', 'H')
    """
    # The cut may fall inside a character of several bytes, which is then dropped.
    return name.encode(errors="ignore")[:length].decode(errors="ignore")


def free_name(name: str, taken: Collection[str]) -> str:
    """The first of name_input, name_input1, name_input2 and so on that no field has."""
    base = f"{fitting_name(name, _LONGEST_STEM)}_input"
    candidate = base
    number = 0
    while candidate in taken:
        number += 1
        candidate = f"{base}{number}"
    return candidate


def _refusal(name: object, cause: str, cure: str) -> OutputError:
    return OutputError(f"LAS cannot hold the field {name!r}: {cause}", cure, code="bad_field")


def _plain(name: str) -> str:
    """laspy's return_number is lidR's ReturnNumber, so case and underscores do not count."""
    return name.lower().replace("_", "")


def check_names(names: Collection[Any], point_format: laspy.PointFormat) -> None:
    """Refuse names that cannot be added to the points of a format."""
    standard = laspy.PointFormat(point_format.id)
    # The record's own layout has further names, for the bytes that several fields share.
    reserved = {_plain(name) for name in (*standard.dimension_names, *standard.dtype().names)}
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise _refusal(name, "its name is no plain text", "name it with letters and digits.")
        if fitting_name(name) != name:
            cause = f"its name takes {len(name.encode())} bytes"
            cure = f"shorten it to {_LONGEST_NAME}. A letter such as é takes two or more."
            raise _refusal(name, cause, cure)
        if _plain(name) in reserved:
            cure = f"give it another name, such as {f'own_{name}'!r}."
            raise _refusal(name, "a standard field has that name", cure)

    count = len(names) + len(list(point_format.extra_dimension_names))
    if count > _MOST_FIELDS:
        raise OutputError(
            f"LAS cannot hold {count:,} further fields",
            f"write at most {_MOST_FIELDS}.",
            code="bad_field",
        )


def stored_type(name: str, dtype: np.dtype) -> np.dtype:
    """The type of LAS that holds values of a NumPy type.

    Examples
    --------
    >>> stored_type("is_dead", np.dtype(bool)), stored_type("vigour", np.dtype("float16"))
    (dtype('uint8'), dtype('float32'))
    """
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    if dtype.kind in "iu":  # signed or unsigned
        return np.dtype(f"{dtype.kind}{dtype.itemsize}")
    cause = f"its values are of the type {dtype}, and not plain numbers"
    raise _refusal(name, cause, "give numbers, such as a code for each class.")


def _with_gaps_as_nan(values: np.ndarray) -> np.ndarray:
    """Python objects as floats, if each is a number or is missing; otherwise as they are."""
    import pandas as pd  # slow to import, and seldom needed

    is_missing = pd.isna(values)
    known = values[~is_missing]
    if not all(isinstance(value, int | float | np.bool_ | np.number) for value in known):
        return values
    return np.where(is_missing, np.nan, values).astype(float)


def field_values(name: str, given: Any, point_count: int) -> np.ndarray:
    """The values of a field as an array: one for each point, or a single one for all."""
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        given = np.ma.filled(given.astype(float), np.nan)
    cure = f"give one number for each of the {point_count:,} points."
    try:
        values = np.asarray(given)
    except ValueError:
        raise _refusal(name, "its rows differ in length", cure) from None
    if values.shape not in ((), (point_count,)):
        size = " × ".join(f"{length:,}" for length in values.shape)
        raise _refusal(name, f"it has {size} values", cure)
    return _with_gaps_as_nan(values) if values.dtype == object else values
