"""Decide whether ``itcnb segment`` takes a scan in one piece, or cuts it into tiles unasked."""

from __future__ import annotations

import math
from pathlib import Path

from itcnb.core.errors import LimitError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime import memory
from itcnb.io.clouds.las_files import open_file
from itcnb.io.clouds.one_piece import Size, Work, size_of
from itcnb.io.clouds.placing import Window
from itcnb.io.clouds.remote import Address
from itcnb.io.clouds.vpc import Location

# In one piece, a raster with more cells than this may take over 2 GB.
_MOST_CELLS_IN_ONE_PIECE = 4_000_000
#: With more points than this, ``auto`` takes over 1.2 GB in one piece, and tiles are no slower.
MOST_POINTS_IN_ONE_PIECE = 3_000_000
# One piece may take this share of the free memory. Its need is an estimate, and tiles are safe.
_SHARE_OF_MEMORY = 0.6
# A smaller scan is less than one tile, so tiles would save no memory.
_FEWEST_POINTS_IN_TILES = 100_000


def is_large_raster(path: Path) -> bool:
    """Whether a file is a raster with too many cells for one piece."""
    from itcnb.io.rasters.canopy import is_raster
    from itcnb.io.rasters.mosaics import open_band

    if not is_raster(path):
        return False
    return math.prod(open_band(path, kind="a canopy model").shape) > _MOST_CELLS_IN_ONE_PIECE


def _why_too_large(size: Size, work: Work) -> str | None:
    # Points outside an area take less, and count for as much as they take.
    as_if_all_used = size.bytes_for(work) / (size.record_size + work.per_point)
    if as_if_all_used > MOST_POINTS_IN_ONE_PIECE:
        return f"too many for one piece of at most {MOST_POINTS_IN_ONE_PIECE:,}"
    available = memory.available_memory()
    for_points = round(_SHARE_OF_MEMORY * available) - memory.LIBRARY_BYTES
    if size.points > _FEWEST_POINTS_IN_TILES and not size.fits(work, for_points):
        return f"too many for the {memory.in_words(available)} of memory that are free"
    return None


def note_on_tiling(location: Location, window: Window | None, work: Work) -> Note | None:
    """The note that says why a cloud is cut into tiles; None if it is best left in one piece."""
    with open_file(location, window) as file:
        size = size_of([file])
    reason = _why_too_large(size, work)
    if reason is None:
        return None
    cause = f"{location.name} has {size.points:,} points to read, {reason}"
    if isinstance(location, Address) and window is None:
        # Gigabytes are not fetched on the chance that the area was left out on purpose.
        words = "give {} to fetch a part of it, or {} to fetch all of it."
        cure = Cure(words, Option("area"), Option("tile_size", 250))
        raise LimitError(cause, cure, code="too_many_points")
    return Note(f"{cause}, so it is segmented in tiles.", code="tiled")
