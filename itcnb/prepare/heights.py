"""From a cloud to prepared points: leave out noise, find the ground, measure heights."""

from dataclasses import dataclass

import numpy as np

from itcnb.core.cloud import GROUND, Cloud
from itcnb.core.density import cell_counts
from itcnb.core.errors import InputError, LimitError
from itcnb.core.grid import Frame, Grid
from itcnb.core.limits import MAX_EXTENT, TILING_ADVICE
from itcnb.core.points import Points, canonical_order, snap
from itcnb.core.progress import announce
from itcnb.core.triangulation import interpolate_linear
from itcnb.io.rasters import TALLEST_TREE, CanopyRaster
from itcnb.prepare.ground import classify_ground, lowest_per_cell, roughness
from itcnb.prepare.noise import sort_out_noise

# Keeps cell borders off the centimetre and millimetre lattices that scans are stored on.
_ORIGIN_MARGIN = 0.0045
_NEAR_ZERO = 0.5
_ROUGHEST_GROUND = 0.3


@dataclass(frozen=True, eq=False)
class Prepared:
    """Prepared points, and for each input point its `place` among them (-1 if left out)."""

    frame: Frame
    points: Points
    place: np.ndarray
    normalized: bool
    notes: tuple[str, ...] = ()


def origin_of(west: float, south: float) -> tuple[float, float]:
    """The origin for a scan whose usable points start here. Grids move with the scan."""
    return float(west) - _ORIGIN_MARGIN, float(south) - _ORIGIN_MARGIN


def prepare_points(source: Cloud | CanopyRaster, origin: tuple[float, float] | None) -> Prepared:
    """Run every stage between reading and segmenting."""
    if isinstance(source, CanopyRaster):
        return _prepare_cells(source)
    announce("Finding noise")
    noise, notes = sort_out_noise(source)
    kept = np.flatnonzero(~noise)
    if not len(kept):
        but = " that are not flagged as noise, withheld or a structure" if len(noise) else ""
        raise InputError(f"There are no points in {source.name}{but}; check how it was exported.")
    x, y, z = source.x[kept], source.y[kept], snap(source.z[kept])
    origin = origin or origin_of(x.min(), y.min())
    x, y = snap(x - origin[0]), snap(y - origin[1])
    if (extent := max(x.max(), y.max())) > MAX_EXTENT:
        raise LimitError(
            f"{source.name} spans {extent / 1000:,.0f} km, over the limit of "
            f"{MAX_EXTENT / 1000:.0f} km; check its units, or split it and {TILING_ADVICE}."
        )
    distinct, kept_place = canonical_order(x, y, z)
    x, y, z = x[distinct], y[distinct], z[distinct]
    place = np.full(len(source), -1, np.int32)
    place[kept] = kept_place
    is_ground = np.zeros(len(x), bool)
    is_ground[place[(source.classification == GROUND) & ~noise]] = True

    is_ground, normalized, note = _settle_ground(source, x, y, z, is_ground)
    announce("Measuring heights")
    height = z
    if not normalized:
        height = snap(z - interpolate_linear(x[is_ground], y[is_ground], z[is_ground], x, y))
    notes += (note,)
    if height.max() > TALLEST_TREE:
        notes += (
            f"Heights reach {height.max():.0f} m, more than any tree: if z is in feet, give "
            "z_units='ft' (--z-units ft).",
        )
    points = Points(x, y, height, z, is_ground, kept[distinct])
    return Prepared(Frame(origin, source.crs, source.xy_unit), points, place, normalized, notes)


def _has_enough_ground(x: np.ndarray, y: np.ndarray, is_ground: np.ndarray) -> bool:
    count = int(is_ground.sum())
    if count < max(min(10, len(x) / 10), 0.002 * len(x)):
        return False
    scanned, grounded = (cell_counts(x[w], y[w], 10)[1] for w in (slice(None), is_ground))
    return bool(np.count_nonzero(grounded) >= 0.1 * np.count_nonzero(scanned))


def _settle_ground(
    cloud: Cloud, x: np.ndarray, y: np.ndarray, z: np.ndarray, is_ground: np.ndarray
) -> tuple[np.ndarray, bool, str]:
    """The ground points, whether z is already height, and a note that says so."""
    classified = _has_enough_ground(x, y, is_ground)
    floor = z[is_ground] if classified else z[lowest_per_cell(np.column_stack([x, y, z]), 10)]
    normalized = cloud.normalized
    if normalized is None:
        normalized = bool(np.mean(np.abs(floor) < _NEAR_ZERO) >= (0.95 if classified else 0.8))
    undecided = cloud.normalized is None and not (normalized or classified)
    if undecided and roughness(x, y, z) > _ROUGHEST_GROUND:
        # Heights whose lowest layer was cut off have no ground either, but start near zero.
        normalized = bool(floor.min() > -_NEAR_ZERO and np.quantile(floor, 0.25) < 5)
        if not normalized:
            raise InputError(
                f"No ground can be found in {cloud.name}: its lowest points form no surface. Use "
                "the scan with its ground returns, or give normalized=True (--normalized yes) if "
                "z is already height, or normalized=False to take the lowest points all the same."
            )
    if normalized:
        how = "as asked" if cloud.normalized else "its ground lies at 0; normalized=False overrides"
        return is_ground, True, f"z is already height above ground ({how})."
    if classified:
        return is_ground, False, "z is elevation: heights were measured from the ground class."
    announce("Classifying ground")
    lack = f"Only {is_ground.sum()} ground points" if is_ground.any() else "No ground class"
    found = classify_ground(x, y, z)
    return found, False, f"{lack}: {found.sum():,} points were classified as ground."


def _prepare_cells(canopy: CanopyRaster) -> Prepared:
    rows, columns = canopy.values.shape
    index = np.flatnonzero(np.isfinite(canopy.values))
    x, y = Grid(canopy.resolution, 0, rows - 1, (rows, columns)).centre(*np.divmod(index, columns))
    height = canopy.values.ravel()[index].astype(float)
    place = np.full(canopy.values.size, -1, np.int32)
    place[index] = np.arange(len(index))
    points = Points(x, y, height, np.full(len(x), np.nan), np.zeros(len(x), bool), index)
    return Prepared(canopy.frame, points, place, True)
