"""Where a sheet's stems are: at their own x and y, or at an offset or a bearing from a centre."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.units import unit_name
from itcnb.io.references.measures import inventory_columns, is_name_for
from itcnb.io.tables.cells import Table
from itcnb.io.tables.columns import heading_words, listing, split_name, unclear_column

_FULL_CIRCLE = {"degrees": 360.0, "gon": 400.0, "radians": 2 * np.pi}
# Angles that were rounded may pass a full circle by this much.
_ROUNDING = 0.01
# So many azimuths in degrees would never all lie within 6.28 of north by chance.
_ENOUGH_TO_TELL_RADIANS = 10
# No crew measures further than this many metres from a centre, so more must be another unit.
_LONGEST_DISTANCE = 200

_ANGLE_UNITS = {
    "degrees": ("deg", "degree", "degrees", "degre", "degres", "grados", "grader"),
    "gon": ("gon", "gons", "grad", "grads", "grade", "grades", "gr", "gradians", "neugrad"),
    "radians": ("rad", "radian", "radians"),
}
_UNIT_OF_WORD = {word: unit for unit, words in _ANGLE_UNITS.items() for word in words}
# "Grad" is a gon in English, but a degree in the languages that have these words for an azimuth.
_GERMANIC_NAMES = ("azimut", "richtung", "riktning", "retning")

#: The keys of ``columns=`` for a sheet of azimuths and distances.
BEARING_KEYS = ("azimuth", "distance", "centre_x", "centre_y")

# A position is a centre if, on average, this many different stems have it on their rows.
_STEMS_PER_REPEATED_CENTRE = 2
# Empty cells under a position are weaker evidence: they may be stems that got no GPS fix.
_STEMS_PER_FILLED_CENTRE = 4
#: The cure for a sheet that says where its plots are, but not where its stems are.
PLACE_THE_STEMS = Cure(
    "give each stem its own x and y, or name its bearing with {}",
    Option("columns", {"azimuth": None, "distance": None}),
)


def name_without_angle_unit(column: object) -> str:
    """A column's bare name, less a unit of angle.

    Examples
    --------
    >>> name_without_angle_unit("Azimuth_gon"), name_without_angle_unit("bearing in degrees")
    ('azimuth', 'bearing')
    """
    words = heading_words(column)
    if len(words) > 1 and words[-1] in _UNIT_OF_WORD:
        return split_name(" ".join(words[:-1])).bare
    return split_name(column).bare


def _stated_angle_unit(column: object, largest: float) -> str | None:
    words = heading_words(column)
    is_germanic_grad = "grad" in words and words[0] in _GERMANIC_NAMES
    if is_germanic_grad and largest <= _FULL_CIRCLE["degrees"]:
        return "degrees"
    return next((_UNIT_OF_WORD[word] for word in words if word in _UNIT_OF_WORD), None)


def _azimuths(table: Table, column: object) -> tuple[np.ndarray, str]:
    """A column's azimuths in radians, and the unit that they were written in."""
    angles = table.numbers(column)
    largest = np.nanmax(np.abs(angles), initial=0)
    stated_unit = _stated_angle_unit(column, largest)
    unit = stated_unit or "degrees"
    if largest > _FULL_CIRCLE[unit] + _ROUNDING:
        line = table.cells.index[np.nanargmax(np.abs(angles))]
        raise InputError(
            f"{table.name}, line {line}: an azimuth of {largest:g} {unit} is over a full circle",
            "correct it, or state the unit in the header, as in 'azimuth (gon)'.",
            code="bad_values",
        )
    has_many = len(np.unique(angles[np.isfinite(angles)])) >= _ENOUGH_TO_TELL_RADIANS
    if not stated_unit and has_many and largest <= _FULL_CIRCLE["radians"] + _ROUNDING:
        raise InputError(
            f"In {table.name}, no azimuth is over {largest:.2f}, so they look like radians",
            "state the unit in the header, as in 'azimuth (rad)' or 'azimuth (deg)'.",
            code="wrong_unit",
        )
    return angles * 2 * np.pi / _FULL_CIRCLE[unit], unit


def _distances(table: Table, column: object) -> tuple[np.ndarray, str]:
    """A column's distances in metres, and the unit that they were written in."""
    distances = table.numbers(column)
    stated_unit = split_name(column).unit
    longest = np.inf if stated_unit else _LONGEST_DISTANCE
    is_wrong = (distances < 0) | (distances > longest)
    if is_wrong.any():
        raise InputError(
            f"{table.name}, line {table.cells.index[is_wrong][0]}: {distances[is_wrong][0]:g} is "
            "no distance from a plot's centre",
            "correct it, or state the unit in the header, as in 'distance (cm)'.",
            code="bad_values",
        )
    unit = stated_unit or 1.0
    return distances * unit, unit_name(unit)


class Coordinates(NamedTuple):
    """An x and a y for each row, NaN where there is none."""

    x: np.ndarray
    y: np.ndarray
    x_column: object | None  # the heading of x; None for the points of a layer
    crs: pyproj.CRS | None = None


class Positions(NamedTuple):
    """The stems' own coordinates; or, if there are offsets, those of their centres."""

    coordinates: Coordinates
    offsets: tuple[np.ndarray, np.ndarray] | None = None  # metres east and north
    notes: tuple[Note, ...] = ()


def _column(table: Table, found: Mapping[str, object], quantity: str) -> object | None:
    """The column that the user named for a quantity, or else the likeliest."""
    if quantity in found:
        return found[quantity]
    unclaimed = table.columns_besides(found)
    if quantity == "azimuth":
        matches = [c for c in unclaimed if is_name_for("azimuth", name_without_angle_unit(c))]
    else:
        matches = inventory_columns(quantity, unclaimed)
    return next(iter(matches), None)


def _coordinates(table: Table, found: Mapping[str, object], kind: str) -> Coordinates | None:
    """The columns for the x and y of the "stem" or of the "centre", if there are both."""
    x_column = _column(table, found, f"{kind}_x")
    y_column = _column(table, found, f"{kind}_y")
    if x_column is None or y_column is None:
        return None
    return Coordinates(table.numbers(x_column), table.numbers(y_column), x_column)


def _filled_down(centres: Coordinates, plots: pd.Series | None) -> Coordinates:
    """A centre for each row, where the sheet has it only on the first row of each plot."""
    positions = pd.DataFrame({"x": centres.x, "y": centres.y})
    if plots is None:
        positions = positions.ffill()
    else:
        # A plot without a centre must not get that of the plot above it.
        positions = positions.groupby(plots, dropna=False, sort=False).ffill()
        positions = positions.groupby(plots, dropna=False, sort=False).bfill()
    return centres._replace(x=positions.x.to_numpy(), y=positions.y.to_numpy())


def _from_centres(
    table: Table, centres: Coordinates, azimuth_column: object, distance_column: object
) -> Positions:
    """Each row's offset from its centre; NaN where the azimuth or the distance is missing."""
    azimuth, angle_unit = _azimuths(table, azimuth_column)
    distance, length_unit = _distances(table, distance_column)
    # A stem at the very centre needs no azimuth.
    azimuth = np.where(distance == 0, 0, azimuth)
    note = Note(
        f"Stems were placed from their plot's centre by {azimuth_column}, in {angle_unit} "
        f"clockwise from grid north, and {distance_column}, in horizontal {length_unit}.",
        code="placed_by_bearing",
    )
    # Azimuths start from north and run clockwise, so east has the sine.
    return Positions(centres, (distance * np.sin(azimuth), distance * np.cos(azimuth)), (note,))


def _stems_per_position(coordinates: Coordinates, bearings: pd.DataFrame) -> float:
    """How many stems with different azimuths and distances share the average position."""
    stems = bearings.assign(x=coordinates.x, y=coordinates.y).dropna(subset=["x", "y"])
    # A forked tree, or one that was measured in several years, repeats its bearing too.
    stem_count = len(stems.drop_duplicates())
    position_count = len(stems.drop_duplicates(["x", "y"]))
    return stem_count / max(position_count, 1)


def _has_one_for_each_plot(coordinates: Coordinates, plots: pd.Series | None) -> bool:
    positions = pd.DataFrame({"x": coordinates.x, "y": coordinates.y}).dropna().drop_duplicates()
    plot_count = 1 if plots is None else plots.nunique()
    return 0 < len(positions) <= plot_count


def _are_centres(coordinates: Coordinates, bearings: pd.DataFrame, plots: pd.Series | None) -> bool:
    """Whether a table's plain x and y are those of its plots, and not of its stems."""
    if _stems_per_position(coordinates, bearings) >= _STEMS_PER_REPEATED_CENTRE:
        return True
    stems_per_position = _stems_per_position(_filled_down(coordinates, plots), bearings)
    if _has_one_for_each_plot(coordinates, plots):
        return stems_per_position > 1
    return stems_per_position >= _STEMS_PER_FILLED_CENTRE


def _refuse_first_rows_only(
    table: Table, coordinates: Coordinates, plots: pd.Series | None
) -> None:
    """Refuse centres on first rows, which would pass for a few stems that have a position."""
    placed_count = np.isfinite(coordinates.x).sum()
    is_mostly_empty = len(coordinates.x) >= _STEMS_PER_FILLED_CENTRE * placed_count
    if is_mostly_empty and _has_one_for_each_plot(coordinates, plots):
        raise InputError(
            f"{table.name} has a position for each plot, but none for its stems",
            Cure("{}.", PLACE_THE_STEMS),
            code="missing_column",
        )


def _without_bearings(
    table: Table,
    found: Mapping[str, object],
    coordinates: Coordinates | None,
    plots: pd.Series | None,
) -> Positions:
    coordinates = coordinates or _coordinates(table, found, "stem")
    if coordinates is not None:
        _refuse_first_rows_only(table, coordinates, plots)
        return Positions(coordinates)
    present = list(table.cells.columns)
    if _column(table, found, "centre_x") is not None:
        raise InputError(
            f"{table.name} has plot centres, but no column is a stem's x, and no two are its "
            "azimuth and distance",
            Cure("its columns are {}. To score it, {}.", listing(present), PLACE_THE_STEMS),
            code="missing_column",
        )
    raise unclear_column(table.name, present, "y" if "x" in found else "x", matches=[])


def find_positions(
    table: Table,
    found: Mapping[str, object],
    coordinates: Coordinates | None,
    plots: pd.Series | None,
) -> Positions:
    """Decide what places the stems. `coordinates` are the table's plain x and y, if it has any."""
    azimuth = _column(table, found, "azimuth")
    distance = _column(table, found, "distance")
    if azimuth is None or distance is None:
        return _without_bearings(table, found, coordinates, plots)

    bearings = pd.DataFrame({"azimuth": table.values(azimuth), "distance": table.values(distance)})
    is_centre_named = "centre_x" in found or "centre_y" in found
    if not is_centre_named:
        own = coordinates
        if own is None or _are_centres(own, bearings, plots):
            own = _coordinates(table, found, "stem")
        if own is not None and np.isfinite(own.x).any():
            cause = f"The stems have their own positions, so {azimuth} and {distance} are unused."
            return Positions(own, notes=(Note(cause, code="bearings_unused"),))

    centres = coordinates
    if is_centre_named:
        centres = _coordinates(table, found, "centre")
    elif centres is None or np.isnan(centres.x).any():
        centres = _coordinates(table, found, "centre") or centres
    if centres is None or not np.isfinite(centres.x).any():
        raise InputError(
            f"{table.name} has {azimuth} and {distance}, but no centre to measure them from",
            Cure(
                "add columns centre_x and centre_y, filled at least on each plot's first row, or "
                "name them with {}.",
                Option("columns", {"centre_x": None, "centre_y": None}),
            ),
            code="missing_column",
        )
    return _from_centres(table, _filled_down(centres, plots), azimuth, distance)
