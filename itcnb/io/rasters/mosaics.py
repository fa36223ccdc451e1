"""Bands of heights or elevations, and one or many of them as a single north-up grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from itcnb.core.errors import TILING_ADVICE, InputError, check_cells
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.units import UNITS
from itcnb.io.areas import Area
from itcnb.io.crs import Georeference, SettledUnits, as_crs, assuming_degrees, settle_units
from itcnb.io.geotiff import array_georeference, check_window, data_bands, open_raster
from itcnb.io.paths import existing_file, is_data_array

if TYPE_CHECKING:
    import pyproj
    import xarray as xr
    from affine import Affine


# No canopy model has cells under a millimetre, so a smaller cell size has to be in degrees.
_SMALLEST_CELL = 1e-3
# Rounding makes a cell of 0.5 m come out as 0.5 again after it has been stored in feet.
_RESOLUTION_DECIMALS = 9
# On a stretched map, cells that are square to within this share are taken as they are.
_NEARLY_SQUARE = 0.01
#: The memory that a cell takes while it is read, converted and cleaned.
BYTES_TO_READ_A_CELL = 40


@dataclass(frozen=True, eq=False)
class Band:
    """A band as its source holds it. A length is stored value × scale + offset, in `unit`.

    A file is opened anew for each read, so a band can be sent to another process.
    """

    name: str
    shape: tuple[int, int]
    transform: Affine
    crs: pyproj.CRS | None
    scale: float
    offset: float
    #: Metres in the unit that the source states for its values, if it states one.
    unit: float | None
    #: The file first, then those that belong to it, such as the tiles of a VRT. An array has none.
    files: tuple[Path, ...] = ()
    array: xr.DataArray | None = None

    @property
    def path(self) -> Path | None:
        return self.files[0] if self.files else None

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A window's stored values, with NaN where the source says that it has no data."""
        if self.array is not None:
            window = self.array.isel(y=rows, x=columns).transpose(..., "y", "x")
            # `astype` makes a copy, so the user's array is not changed.
            values = window.values.astype(float).reshape(window.shape[-2:])
            values[values == self.array.rio.nodata] = np.nan
            return values
        from rasterio.windows import Window as FileWindow

        with open_raster(self.files[0], any_format=True) as file:
            masked = file.read(1, window=FileWindow.from_slices(rows, columns), masked=True)
        return masked.astype(float).filled(np.nan)


def _check_single_band(name: str, band_count: int, kind: str) -> None:
    if band_count != 1:
        raise InputError(
            f"{name} has {band_count} bands, and {kind} has one",
            Cure("give an image beside the scan, with {}.", Option("image")),
            code="wrong_object",
        )


def _band_of_file(path: Path, kind: str) -> Band:
    with open_raster(path, any_format=True) as file:
        _check_single_band(path.name, len(data_bands(file)), kind)
        # A file with an awkward name is opened by a stand-in, which will soon be gone.
        names = file.files if Path(file.name) == path.absolute() else []
        companions = [Path(name) for name in names if Path(name) != path]
        return Band(
            name=path.name,
            shape=file.shape,
            transform=file.transform,
            crs=as_crs(file.crs or None),
            scale=file.scales[0],
            offset=file.offsets[0],
            unit=UNITS.get(str(file.units[0]).lower()),
            files=(path, *companions),
        )


def _band_of_array(raster: xr.DataArray, kind: str) -> Band:
    name = kind.replace("a ", "the ", 1)
    transform, crs = array_georeference(raster)
    rows = raster.sizes["y"]
    columns = raster.sizes["x"]
    _check_single_band(name, raster.size // (rows * columns), kind)
    return Band(
        name=name,
        shape=(rows, columns),
        transform=transform,
        crs=as_crs(crs or None),
        scale=raster.attrs.get("scale_factor", 1),
        offset=raster.attrs.get("add_offset", 0),
        unit=UNITS.get(str(raster.attrs.get("units")).lower()),
        array=raster,
    )


def open_band(source: Any, kind: str) -> Band:
    """The band of a file or a DataArray. `kind`, such as "a canopy model", is for messages."""
    if isinstance(source, str | PathLike):
        return _band_of_file(existing_file(Path(source)), kind)
    if is_data_array(source):
        return _band_of_array(source, kind)
    raise InputError(
        f"A {type(source).__name__} is not {kind}",
        "give a raster file or a DataArray.",
        code="wrong_object",
    )


class Window(NamedTuple):
    """Some rows, counted from the north, and some columns of a mosaic."""

    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def overlap(self, other: Window) -> Window:
        """The cells that both windows have. There may be none."""
        rows = _common(self.rows, other.rows)
        return Window(rows, _common(self.columns, other.columns))

    def slices_in(self, outer: Window) -> tuple[slice, slice]:
        """Where this window lies in the array of a window that contains it."""
        top = self.rows.start - outer.rows.start
        left = self.columns.start - outer.columns.start
        return slice(top, top + len(self.rows)), slice(left, left + len(self.columns))


class Cells(NamedTuple):
    """A window's values in metres, and as the files hold them, by which fillers are recognised."""

    metres: np.ndarray
    stored: np.ndarray


def _common(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def map_bounds(band: Band) -> tuple[float, float, float, float]:
    """West, south, east and north in the band's own coordinates, whichever way its rows run."""
    rows, columns = band.shape
    first_x, first_y = band.transform @ (0, 0)
    last_x, last_y = band.transform @ (columns, rows)
    return min(first_x, last_x), min(first_y, last_y), max(first_x, last_x), max(first_y, last_y)


def settle_band(band: Band, crs: Any, units: Any, z_units: Any) -> SettledUnits:
    """A band's CRS and units, from what it states and what the user gives."""
    # These two terms make x change along a column, and y along a row.
    if band.transform.b or band.transform.d:
        raise InputError(
            f"{band.name} is rotated",
            "resample it north-up, for example with gdalwarp.",
            code="unknown_format",
        )
    stated = Georeference(band.crs, z_unit=band.unit)
    is_unplaced = band.crs is None and crs is None and units is None
    if is_unplaced and abs(band.transform.a) < _SMALLEST_CELL:
        stated = assuming_degrees(stated)
    west, south, east, north = map_bounds(band)
    centre = ((west + east) / 2, (south + north) / 2)
    return settle_units(band.name, stated, crs, units, z_units, centre)


def _cells_under(positions: np.ndarray, first_edge: float, step: float) -> np.ndarray:
    """Along one axis of a band, the cell that holds each map position."""
    return np.floor((positions - first_edge) / step).astype(int)


@dataclass(frozen=True, eq=False)
class Part:
    """One raster of a mosaic, with the metres in its unit of height, and the cells it covers."""

    band: Band
    z_unit: float
    window: Window

    def read(self, map_x: np.ndarray, map_y: np.ndarray) -> Cells:
        """The cell under each x of a row and each y of a column. Oblong cells so come out twice."""
        transform = self.band.transform
        row_count, column_count = self.band.shape
        rows = _cells_under(map_y, transform.f, transform.e).clip(0, row_count - 1)
        columns = _cells_under(map_x, transform.c, transform.a).clip(0, column_count - 1)
        block = self.band.read(
            rows=slice(rows.min(), rows.max() + 1), columns=slice(columns.min(), columns.max() + 1)
        )
        stored = block[np.ix_(rows - rows.min(), columns - columns.min())]
        metres = (stored * self.band.scale + self.band.offset) * self.z_unit
        return Cells(metres, stored)


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Rasters of one CRS on a common grid. The frame's origin is the grid's south-west corner."""

    parts: list[Part]
    frame: Frame
    grid: Grid
    notes: tuple[Note, ...]

    @property
    def whole(self) -> Window:
        rows, columns = self.grid.shape
        return Window(range(rows), range(columns))

    def window_over(self, bounds: Sequence[float]) -> Window:
        """The cells that reach into a box of local metres: west, south, east and north."""
        west, south, east, north = bounds
        rows, columns = self.grid.cell(np.array([west, east]), np.array([north, south]))
        window = Window(range(rows[0], rows[1] + 1), range(columns[0], columns[1] + 1))
        return window.overlap(self.whole)

    def bounds_of(self, window: Window) -> tuple[float, float, float, float]:
        """West, south, east and north of a window, in local metres."""
        top_row = self.grid.top_row - window.rows.start
        return Grid(self.grid.resolution, window.columns.start, top_row, window.shape).bounds

    def frame_of(self, window: Window) -> Frame:
        """The frame whose origin is a window's south-west corner."""
        west, south, _, _ = self.bounds_of(window)
        origin_x, origin_y = self.frame.origin
        return replace(self.frame, origin=(origin_x + west, origin_y + south))

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which positions, in local metres, lie on one of the rasters."""
        boxes = [shapely.box(*self.bounds_of(part.window)) for part in self.parts]
        return shapely.intersects_xy(shapely.union_all(boxes), x, y)

    def missed_by(self, area: Area) -> InputError:
        """The error for an area that lies elsewhere."""
        _, _, east, north = self.grid.bounds
        x, y = self.frame.to_map(np.array(east / 2), np.array(north / 2))
        return area.no_overlap(self.parts[0].band.name, float(x), float(y))

    def within(self, window: Window) -> Mosaic:
        """The same grid with only the parts that reach into a window."""
        parts = [part for part in self.parts if all(part.window.overlap(window).shape)]
        return replace(self, parts=parts)

    def read(self, window: Window) -> Cells:
        """A window's cells, with NaN where no raster has data. Of two, the higher counts."""
        check_cells(*window.shape, self.grid.resolution)
        cure = Cure("use a coarser resolution or {}", TILING_ADVICE)
        check_window("the canopy model", window.shape, BYTES_TO_READ_A_CELL, cure)
        metres = np.full(window.shape, np.nan)
        stored = np.full(window.shape, np.nan, np.float32)
        for part in self.within(window).parts:
            shared = part.window.overlap(window)
            x, y = self.grid.centre(np.array(shared.rows), np.array(shared.columns))
            own = part.read(*self.frame.to_map(x, y))
            place = shared.slices_in(window)
            is_higher = np.isnan(metres[place]) | (own.metres > metres[place])
            np.copyto(metres[place], own.metres, where=is_higher)
            # A filler may be too large for 32 bits. It then becomes infinite, and stays a filler.
            with np.errstate(over="ignore"):
                np.copyto(stored[place], own.stored, where=is_higher, casting="same_kind")
        return Cells(metres, stored)


def _finest_cell(bands: Sequence[Band]) -> tuple[float, float, tuple[Note, ...]]:
    """The width and the height of the smallest cells in map units, and a note if others differ."""
    sizes = sorted((abs(band.transform.a), abs(band.transform.e), band.name) for band in bands)
    width, height, finest = sizes[0]
    coarsest_width, _, coarsest = sizes[-1]
    if math.isclose(width, coarsest_width, rel_tol=_NEARLY_SQUARE):
        return width, height, ()
    cause = f"The rasters differ in cell size: {coarsest} and any others got the cells of {finest}."
    return width, height, (Note(cause, code="mixed_cell_sizes"),)


def make_mosaic(bands: Sequence[Band], z_units: Sequence[float], settled: SettledUnits) -> Mosaic:
    """Lay a grid over some bands. `z_units` are those of each, and `settled` holds for all."""
    width, height, notes = _finest_cell(bands)
    aspect = settled.aspect
    if aspect != 1 and math.isclose(width, height * aspect, rel_tol=_NEARLY_SQUARE):
        aspect = width / height
    # Oblong cells are repeated down to their shorter side.
    resolution = round(min(width, height * aspect) * settled.xy_unit, _RESOLUTION_DECIMALS)

    # In metres, a row of west, south, east and north for each band.
    units = np.tile([settled.xy_unit, settled.xy_unit * aspect], 2)
    bounds = np.array([map_bounds(band) for band in bands]) * units
    origin = bounds[:, :2].min(axis=0)
    edges = np.rint((bounds - np.tile(origin, 2)) / resolution).astype(int).tolist()
    columns = max(east for _, _, east, _ in edges)
    rows = max(north for _, _, _, north in edges)

    parts = []
    for band, z_unit, (west, south, east, north) in zip(bands, z_units, edges, strict=True):
        window = Window(range(rows - north, rows - south), range(west, east))
        parts.append(Part(band, z_unit, window))
    frame = Frame((float(origin[0]), float(origin[1])), settled.crs, settled.xy_unit, aspect)
    grid = Grid(resolution, first_column=0, top_row=rows - 1, shape=(rows, columns))
    return Mosaic(parts, frame, grid, settled.notes + notes)
