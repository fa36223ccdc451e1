"""A field sheet for an inventory: a stem map with each stem's diameter, species and status."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.units import UNITS
from itcnb.io.references.reading import open_source, read_reference
from itcnb.io.references.reference import Reference
from itcnb.io.tables.cells import Table
from itcnb.io.tables.columns import (
    column_called,
    heading_words,
    likely_columns,
    listing,
    split_name,
    unclear_column,
)

CENTIMETRES_PER_INCH = 2.54
_CENTIMETRES_PER_METRE = 100
#: Centimetres in a unit, under each spelling that is understood.
_CENTIMETRES = {name: metres * _CENTIMETRES_PER_METRE for name, metres in UNITS.items()}
_CENTIMETRES |= dict.fromkeys(("in", "inch", "inches"), CENTIMETRES_PER_INCH)

_DEAD_WORDS = {
    *("dead", "snag", "stump", "removed", "cut", "felled", "fallen", "downed", "harvested"),
    *("mort", "morte", "sec", "souche", "tot", "abgestorben", "muerto", "muerta", "morto", "seco"),
}
_LIVE_WORDS = {
    *("live", "alive", "living", "healthy", "ok"),
    *("vivant", "vivante", "lebend", "lebendig", "vivo", "viva"),
}
# Whole cells that are abbreviations.
_DEAD_CODES = frozenset({"d", "ds", "sd"})
_LIVE_CODES = frozenset({"l", "a", "v"})
_YES = frozenset({"1", "true", "yes", "y", "x", "oui", "ja", "si"})
_NO = frozenset({"0", "false", "no", "n", "non", "nein"})
# The Forest Inventory and Analysis of the United States has 1 for live, 2 for dead, 3 for removed.
_FIA_DEAD = frozenset({"2", "3"})
_FIA_LIVE = frozenset({"1"})

#: The keys of ``columns=`` that a field sheet has beyond those of any stem map.
FIELD_KEYS = ("dbh", "girth", "species", "status", "biomass")
_DBH_COLUMN = Option("columns", {"dbh": None})

# Foresters write Mg for the tonne, and nobody weighs a tree in milligrams.
_KILOGRAMS = {"kg": 1.0, "g": 0.001, "lb": 0.45359237, "lbs": 0.45359237}
_KILOGRAMS |= dict.fromkeys(("t", "mg", "tonne", "tonnes", "ton", "tons"), 1000.0)
# The bare names of a column that says how many stems a row stands for.
_COUNT_NAMES = ("count", "nstems", "stems", "ntrees", "treecount", "tpa", "tph", "baf", "expansion")

# As in "DBHcm". The metre is left out, since many names end in an m.
_JOINED_UNIT = re.compile(r"(.+?)(cm|mm|inches|inch|in)")
# The "1.3 m" of "Diameter at 1.3 m" is where the tape was held, and is not the column's unit.
_BREAST_HEIGHT = re.compile(r"(\bat\b|\bà\b|@)?\s*(1[.,]30?\s*m|130\s*cm|4[.,]5\s*ft)\b", re.I)


class Diameters(NamedTuple):
    """What a sheet says of its stems' thickness."""

    centimetres: np.ndarray  # NaN where none was measured
    column: object
    unit: str
    is_girth: bool
    #: Where the unit came from: the "user", the "heading", or nowhere ("assumed").
    unit_source: str


def _name_and_unit(column: object) -> tuple[str, str | None]:
    """A heading's bare name, and the unit that it states.

    Examples
    --------
    >>> _name_and_unit("DBH (in)"), _name_and_unit("dbh_in_mm"), _name_and_unit("Girth at 1.3 m")
    (('dbh', 'in'), ('dbh', 'mm'), ('girth', None))
    """
    heading = _BREAST_HEIGHT.sub(" ", str(column)).replace('"', " in")
    words = heading_words(heading)
    if len(words) > 1 and words[-1] in _CENTIMETRES:
        unit = words[-1]
        # This spelling of a unit is one that `split_name` knows to take off.
        without_unit = re.sub(rf"{unit}(?=[\W_]*$)", "m", heading, flags=re.I)
        return split_name(without_unit).bare, unit
    bare = split_name(heading).bare
    joined = _JOINED_UNIT.fullmatch(bare)
    return (joined[1], joined[2]) if joined else (bare, None)


def _thickness_column(table: Table, given: Mapping[str, object]) -> tuple[object, bool]:
    """The column of diameters or else that of girths, and whether it holds girths."""
    present = list(table.cells.columns)
    for quantity in ("dbh", "girth"):
        if quantity in given:
            return column_called(table.name, present, given[quantity]), quantity == "girth"

    bare_names = {column: _name_and_unit(column)[0] for column in present}
    for quantity in ("dbh", "girth"):
        matches = likely_columns(quantity, bare_names)
        if len(matches) > 1:
            raise unclear_column(table.name, present, quantity, matches)
        if matches:
            return matches[0], quantity == "girth"
    raise InputError(
        f"In {table.name}, no column is the stem's DBH or girth",
        Cure(
            "its columns are {}. Name it with {} or {}.",
            listing(present),
            _DBH_COLUMN,
            Option("columns", {"girth": None}),
        ),
        code="missing_column",
    )


def read_diameters(table: Table, given: Mapping[str, object], units: str | None) -> Diameters:
    """The DBH of each row. `given` are the columns that the user named, and `units` their word.

    Examples
    --------
    >>> import pandas as pd
    >>> sheet = Table("sheet", pd.DataFrame({"Girth (mm)": [628.3, 0]}))
    >>> read_diameters(sheet, given={}, units=None).centimetres.round(1).tolist()
    [20.0, nan]
    """
    column, is_girth = _thickness_column(table, given)
    _, stated_unit = _name_and_unit(column)
    if units is not None:
        unit, unit_source = str(units).strip().lower(), "user"
    elif stated_unit:
        unit, unit_source = stated_unit, "heading"
    else:
        unit, unit_source = "cm", "assumed"
    if unit not in _CENTIMETRES:
        raise ParameterError(
            f"Unknown unit of DBH {units!r}",
            Cure("give cm, mm, in or m with {}.", Option("dbh_units")),
        )

    centimetres = table.numbers(column) * _CENTIMETRES[unit]
    if is_girth:
        centimetres = centimetres / math.pi
    # Crews write 0 for a stem that they did not measure.
    is_measured = np.isfinite(centimetres) & (centimetres > 0)
    if not is_measured.any():
        raise InputError(
            f"Column {column} of {table.name} is empty",
            Cure("name the right one with {}.", _DBH_COLUMN),
            code="no_data",
        )
    centimetres = np.where(is_measured, centimetres, np.nan)
    return Diameters(centimetres, column, unit, is_girth, unit_source)


def _codes(column: object) -> tuple[frozenset[str], frozenset[str]]:
    """The short codes for dead and for live, whose meaning depends on the column's heading."""
    name = split_name(column).bare.removeprefix("is")
    if name in _DEAD_WORDS:
        return _YES, _NO
    if name in _LIVE_WORDS:
        return _NO, _YES
    if name == "statuscd":
        return _FIA_DEAD, _FIA_LIVE
    return _DEAD_CODES, _LIVE_CODES


def as_texts(table: Table, column: object) -> pd.Series:
    """A column as text, in which the number 2.0 is "2" and a missing value is empty."""
    values = pd.Series(table.values(column)).convert_dtypes()
    return values.astype("string").fillna("").str.strip().astype(object)


def says_dead(text: str) -> bool:
    """Whether a cell calls its tree dead. "Live, dead top" does not.

    Examples
    --------
    >>> says_dead("Standing dead"), says_dead("Live, dead top"), says_dead("Spruce")
    (True, False, False)
    """
    words = set(heading_words(text))
    is_only_in_part = bool(words & (_LIVE_WORDS | {"top", "branches", "not"}))
    return bool(words & _DEAD_WORDS) and not is_only_in_part


def _notes_on_unread_status(table: Table, skipped: object) -> list[Note]:
    """For a sheet without a column of status: a warning if another column calls some stems dead."""
    for column, cells in table.cells.items():
        is_text = pd.api.types.is_string_dtype(cells.dropna())
        if is_text and column != skipped and any(map(says_dead, cells.dropna().unique())):
            cause = f"Column {column} seems to call some stems dead, but all were counted"
            cure = Cure("to leave those out, give {}.", Option("columns", {"status": str(column)}))
            return [warning(cause, cure, code="unread_status")]
    return []


def read_status(table: Table, column: object) -> tuple[np.ndarray, list[Note]]:
    """Whether each row is of a dead stem, and a warning on values that we do not understand."""
    texts = as_texts(table, column)
    dead_codes, live_codes = _codes(column)
    dead_texts = []
    unknown_texts = []
    for text in texts.unique():
        code = text.lower()
        says_live = code in live_codes or bool(_LIVE_WORDS.intersection(heading_words(text)))
        if code in dead_codes or says_dead(text):
            dead_texts.append(text)
        elif text and not says_live:
            unknown_texts.append(text)

    notes = []
    if unknown_texts:
        cause = f"Stems with {listing(unknown_texts)} in column {column} were taken as alive."
        cure = "If any of those means dead, write 'dead' in its place."
        notes.append(warning(cause, cure, code="unknown_status"))
    return texts.isin(dead_texts).to_numpy(), notes


class FieldSheet(NamedTuple):
    """Stems with ``dbh`` (cm), ``species``, ``dead`` and, if the sheet has it, ``biomass`` (kg)."""

    stems: Reference
    diameters: Diameters


def _as_table(content: Any, name: str) -> Table:
    if isinstance(content, Table):
        return content
    if isinstance(content, Reference) and content.kind == "stems":
        return Table(content.name, content.table)
    if isinstance(content, pd.DataFrame):
        return Table(name, content)
    raise InputError(
        f"There are no stems in {name}",
        "give a table or a layer of points with a row for each stem.",
        code="wrong_object",
    )


def _name_and_weight(column: object) -> tuple[str, float]:
    """A heading's bare name, and the kilograms in the unit that it ends in; by default 1."""
    bare = split_name(column).bare
    words = heading_words(column)
    if len(words) > 1 and words[-1] in _KILOGRAMS:
        return "".join(words[:-1]), _KILOGRAMS[words[-1]]
    return bare.removesuffix("kg"), 1.0


def _notes_on_counts(table: Table) -> list[Note]:
    for column in table.cells.columns:
        if split_name(column).bare in _COUNT_NAMES:
            counts = pd.to_numeric(pd.Series(table.values(column)), errors="coerce")
            if (counts > 1).any():
                cause = (
                    f"Each row of {table.name} counts as one stem, whatever column {column} says"
                )
                cure = Cure("if rows stand for several, give {}.", Option("sample", True))
                return [warning(cause, cure, code="unread_counts")]
    return []


def _column_for(table: Table, given: Mapping[str, object], quantity: str) -> object | None:
    """The column that the user named, or else the first with a usual name."""
    present = list(table.cells.columns)
    if quantity in given:
        return column_called(table.name, present, given[quantity])
    bare_names = {column: _name_and_weight(column)[0] for column in present}
    return next(iter(likely_columns(quantity, bare_names)), None)


def _biomass(table: Table, column: object) -> np.ndarray:
    """A column of biomass in kilograms, which is its unit unless the heading ends in another."""
    _, unit = _name_and_weight(column)
    kilograms = table.numbers(column) * unit
    return np.where(kilograms > 0, kilograms, np.nan)


def _clean_cells(
    table: Table, given: Mapping[str, object], diameters: Diameters
) -> tuple[pd.DataFrame, list[Note]]:
    """The sheet with our columns in place of those that they were read from; and notes."""
    species_column = _column_for(table, given, "species")
    status_column = _column_for(table, given, "status")
    biomass_column = _column_for(table, given, "biomass")

    species = pd.Series("", range(len(table.cells)), dtype=object)
    if species_column is not None:
        species = as_texts(table, species_column)
    # Some crews write "snag" where the species would stand.
    is_dead = species.map(says_dead).to_numpy(bool)
    if status_column is not None:
        has_dead_status, notes = read_status(table, status_column)
        is_dead = is_dead | has_dead_status
    else:
        notes = _notes_on_unread_status(table, skipped=species_column)

    clean = {"dbh": diameters.centimetres, "species": species.to_numpy(), "dead": is_dead}
    if biomass_column is not None:
        clean["biomass"] = _biomass(table, biomass_column)
    used = [diameters.column, species_column, status_column, biomass_column]
    cells = table.cells.drop(columns=[column for column in used if column is not None])
    return cells.assign(**clean), notes + _notes_on_counts(table)


def read_field_sheet(
    source: Any,
    dbh_units: str | None = None,
    columns: Mapping[str, Any] | None = None,
    **reading: Any,
) -> FieldSheet:
    """Read a sheet or a layer of stems. `reading` are further options of `read_reference`.

    Examples
    --------
    >>> rows = {"x": [1, 5], "y": [2, 6], "DBH (in)": [10, 20], "Status": ["live", "snag"]}
    >>> stems = read_field_sheet(pd.DataFrame(rows)).stems.table
    >>> stems.dbh.tolist(), stems.dead.tolist()
    ([25.4, 50.8], [False, True])
    """
    content, name = open_source(source, name="the field sheet")
    table = _as_table(content, name)
    given = dict(columns or {})
    diameters = read_diameters(table, given, dbh_units)
    cells, notes = _clean_cells(table, given, diameters)

    if isinstance(content, Reference):
        cleaned: Any = replace(content, table=cells)
    elif isinstance(content, gpd.GeoDataFrame):
        cleaned = cells
    else:
        cleaned = replace(table, cells=cells)
    other_columns = {key: column for key, column in given.items() if key not in FIELD_KEYS}
    stems = read_reference(cleaned, columns=other_columns or None, **reading)
    if stems.kind != "stems":
        raise InputError(
            f"{table.name} holds polygons", "give a point for each stem.", code="wrong_object"
        )

    # The reader makes numbers of whatever it can, and a missing value of an empty text.
    species = as_texts(Table(table.name, stems.table), "species").to_numpy()
    rows = stems.table.assign(species=species, dead=stems.table.dead.astype(bool))
    stems = replace(stems, table=rows, name=table.name, notes=(*stems.notes, *notes))
    return FieldSheet(stems, diameters)
