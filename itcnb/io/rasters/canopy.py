"""Read a canopy height model, and clean it of what other programs leave in one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itcnb.core.cloud import labelled_note
from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Cure, Note, Option
from itcnb.io.areas import AREA_MARGIN, Area, as_area
from itcnb.io.paths import is_raster_source
from itcnb.io.rasters.mosaics import Mosaic, Window, make_mosaic, open_band, settle_band
from itcnb.io.rasters.terrain import Terrain, as_terrain, heights_above

#: Metres. The tallest living trees are a little under 120 m, so anything above this is no tree.
TALLEST_TREE = 130.0

# Programs often fill empty cells with an extreme number, and do not say so in the file.
# No height in metres lies outside these bounds, however poor the terrain model was.
_DEEPEST_PIT = -50.0
_HIGHEST_VALUE = 1e6
# This stored value, and any under it, is a filler whatever the scale.
_NEGATIVE_FILLER = -9999
# These are fillers only where they give an impossible height: 255 cm is a good one.
_POSITIVE_FILLERS = (255, 9999, 32767, 65535)

# A few cells above the tallest tree are birds or noise. If this quantile is above it too, then the
# raster does not hold heights in metres.
_CANOPY_QUANTILE = 0.9


def _is_filler(heights: np.ndarray, stored: np.ndarray) -> np.ndarray:
    is_filler = is_extreme_filler(heights, stored) | (heights < _DEEPEST_PIT)
    is_filler |= np.isin(stored, _POSITIVE_FILLERS) & (heights > TALLEST_TREE)
    return is_filler


def _check_is_canopy(name: str, heights: np.ndarray) -> None:
    known = heights[np.isfinite(heights)]
    if len(known) == 0:
        raise InputError(
            f"{name} has no data in any cell", "check how it was exported.", code="no_data"
        )
    if np.quantile(known, _CANOPY_QUANTILE) > TALLEST_TREE:
        raise InputError(
            f"{name} reaches {known.max():,.0f} m, which is no canopy height",
            Cure(
                "if it is a surface model, give a terrain model with {}, or else give its unit, "
                "such as {}.",
                Option("terrain"),
                Option("z_units", "cm"),
            ),
            code="wrong_unit",
        )


def is_extreme_filler(heights: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """The fillers that can be told in a surface model too, whose true values may be large."""
    return (stored <= _NEGATIVE_FILLER) | (heights > _HIGHEST_VALUE)


def blank_false_heights(name: str, heights: np.ndarray, stored: np.ndarray) -> tuple[Note, ...]:
    """Set fillers and spikes to NaN in `heights` itself, and return notes that say so.

    `heights` are in metres, and `stored` has the same cells as the file holds them.
    """
    notes = []
    is_filler = _is_filler(heights, stored)
    if is_filler.any():
        cause = f"{is_filler.sum():,} cells such as {stored[is_filler][0]:g} were taken as no data."
        notes.append(Note(cause, code="filler_cells"))
        heights[is_filler] = np.nan

    _check_is_canopy(name, heights)

    is_spike = heights > TALLEST_TREE
    if is_spike.any():
        cause = f"{is_spike.sum():,} cells over {TALLEST_TREE:.0f} m were taken as noise."
        notes.append(Note(cause, code="spike_cells"))
        heights[is_spike] = np.nan
    return tuple(notes)


@dataclass(frozen=True, eq=False)
class CanopyRaster:
    """A canopy height model, north-up and on square cells. Get one from `itcnb.read_canopy`.

    Parameters
    ----------
    values : ndarray
        Heights in metres, as (row, column) with row 0 in the north; NaN for no data.
    resolution : float
        The side of a cell, in metres.
    frame : Frame
        The link to the map. Its origin is the raster's south-west corner.
    path : Path, optional
        The file that it was read from.
    notes : tuple of Note
        What was assumed, converted or left out while reading.
    terrain : Terrain, optional
        The terrain model that was subtracted, if the raster was a surface model.
    files : tuple of Path
        Every file that went into it, such as the tiles of a VRT.
    """

    values: np.ndarray
    resolution: float
    frame: Frame
    path: Path | None = None
    notes: tuple[Note, ...] = ()
    terrain: Terrain | None = None
    files: tuple[Path, ...] = ()

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self.path.name if self.path else "the canopy model"

    @property
    def grid(self) -> Grid:
        """Its cells, in the frame's local metres."""
        rows, columns = self.values.shape
        return Grid(self.resolution, first_column=0, top_row=rows - 1, shape=(rows, columns))

    def __repr__(self) -> str:
        name = self.path.name if self.path else "in memory"
        crs_name = self.frame.crs.name if self.frame.crs else "none"
        rows, columns = self.values.shape
        known = self.values[np.isfinite(self.values)]
        empty_cells = self.values.size - len(known)
        lines = [
            f"Canopy model {name}: {columns:,} × {rows:,} cells of {self.resolution:g} m",
            f"height   up to {known.max():.1f} m; {empty_cells:,} cells without data",
            f"CRS      {crs_name}",
            *(labelled_note("note", note) for note in self.notes),
        ]
        return "\n  ".join(lines)


def is_raster(source: Any) -> bool:
    """Whether an input is a raster rather than a cloud."""
    return isinstance(source, CanopyRaster) or is_raster_source(source)


def _minus_terrain(surface: CanopyRaster, terrain: Terrain, name: str) -> CanopyRaster:
    """The heights of a raster that holds elevations."""
    row, column = np.nonzero(np.isfinite(surface.values))
    x, y = surface.grid.centre(row, column)
    elevation = surface.values[row, column]
    values = np.full_like(surface.values, np.nan)
    notes: tuple[Note, ...] = ()
    if len(x):
        values[row, column], notes = heights_above(terrain, name, surface.frame, x, y, elevation)
    files = surface.files + terrain.files
    return replace(
        surface, values=values, notes=surface.notes + notes, terrain=terrain, files=files
    )


def read_window(mosaic: Mosaic, window: Window, terrain: Terrain | None) -> CanopyRaster:
    """A part of a mosaic as a canopy model. With a terrain, the mosaic holds elevations."""
    band = mosaic.parts[0].band
    metres, stored = mosaic.read(window)
    frame = mosaic.frame_of(window)
    canopy = CanopyRaster(
        metres, mosaic.grid.resolution, frame, band.path, mosaic.notes, files=band.files
    )
    if terrain is not None:
        metres[is_extreme_filler(metres, stored)] = np.nan
        canopy = _minus_terrain(canopy, terrain, band.name)
    cleaning_notes = blank_false_heights(band.name, canopy.values, stored)
    heights = canopy.values.astype(np.float32)
    return replace(canopy, values=heights, notes=canopy.notes + cleaning_notes)


def _window_around(area: Area, mosaic: Mosaic) -> Window:
    surroundings = area.in_frame(mosaic.frame).widened(AREA_MARGIN)
    if not surroundings.is_empty:
        window = mosaic.window_over(surroundings.bounds)
        if all(window.shape):
            return window
    raise mosaic.missed_by(area)


def read_canopy(
    source: Any,
    *,
    crs: Any = None,
    units: Any = None,
    z_units: Any = None,
    terrain: Any = None,
    area: Any = None,
) -> CanopyRaster:
    """Read a canopy height model, in metres, from a raster file or a DataArray.

    `segment` reads such a file by itself. Use this function to add what the file does not say,
    or to see what was made of it.

    Parameters
    ----------
    source : path or DataArray
        One band of heights above the ground, in any format that GDAL reads. An array needs the
        coordinates x and y.
    crs : str, int or pyproj.CRS, optional
        The CRS, such as ``"EPSG:2154"``, where the file has none or a wrong one. Nothing is
        reprojected. Degrees and Web Mercator are scaled to true metres.
    units : str or float, optional
        The unit of x and y, where the file does not state it or is wrong: ``"m"``, ``"ft"``,
        ``"us-ft"``, or its length in metres.
    z_units : str or float, optional
        The same for the heights, such as ``"cm"``. If neither you nor the file states it, they
        have the unit of x and y.
    terrain : path, DataArray or Terrain, optional
        A terrain model to subtract, if the source is a surface model and so holds elevations.
    area : path, GeoDataFrame, shapely geometry or tuple, optional
        Read only the rectangle around this area, with a margin of 20 m. Give it to `segment` too,
        to keep only its trees.

    Returns
    -------
    CanopyRaster
        The heights in metres, north-up and on square cells. Fillers such as -9999, and spikes
        over 130 m, have become NaN, and its notes say so.

    Raises
    ------
    InputError
        If the raster cannot be read, has several bands, is rotated, or holds elevations and comes
        with no terrain model.
    LimitError
        If it has too many cells to be held in memory.

    Examples
    --------
    >>> import xarray as xr
    >>> centimetres = xr.DataArray(
    ...     [[0, 1250, 300], [-9999, 1800, 0]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5, 2.5]}
    ... )
    >>> canopy = read_canopy(centimetres, crs="EPSG:2154", z_units="cm")
    >>> canopy.values.tolist()
    [[0.0, 12.5, 3.0], [nan, 18.0, 0.0]]
    >>> canopy.notes[-1]
    '1 cells such as -9999 were taken as no data.'
    """
    terrain = as_terrain(terrain)
    if isinstance(source, CanopyRaster):
        if terrain is None or terrain is source.terrain:
            return source
        return _minus_terrain(source, terrain, source.name)

    band = open_band(source, kind="a canopy model")
    if band.array is not None and band.crs is None:
        # The maps of a result carry their unit, which matters where they have no CRS.
        units = units or band.array.attrs.get("xy_unit")
    settled = settle_band(band, crs, units, z_units)
    mosaic = make_mosaic([band], [settled.z_unit], settled)
    chosen_area = as_area(area)
    window = _window_around(chosen_area, mosaic) if chosen_area else mosaic.whole
    return read_window(mosaic, window, terrain)
