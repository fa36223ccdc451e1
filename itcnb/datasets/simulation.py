"""Simulated stands with exact truth."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from itcnb.core.cloud import GROUND, Cloud
from itcnb.core.errors import ParameterError
from itcnb.core.grid import Frame, Grid
from itcnb.datasets import scanner
from itcnb.datasets.forest import PRESETS, Waves, plant
from itcnb.datasets.plot import Stand
from itcnb.io.images import Image
from itcnb.io.references import Reference

# An arbitrary place, so that the outputs behave like those of a real scan in a GIS.
_CORNER, _EPSG = (500_000.0, 5_200_000.0), 32632
_RETURNS_PER_PULSE = 1.45
_SMALLEST_VISIBLE = 3.0


def _stems(trees: pd.DataFrame, frame: Frame) -> gpd.GeoDataFrame:
    columns = {
        "stem_id": trees.index + 1,
        "height": trees.height,
        "tree_type": np.where(trees.conifer, "conifer", "broadleaf"),
        "longest_spread": 2 * trees.radius * trees.stretch,
        "cross_spread": 2 * trees.radius / trees.stretch,
        "orientation": trees.orientation,
        "crown_base": trees.height - trees.depth,
    }
    return gpd.GeoDataFrame(
        columns, geometry=gpd.points_from_xy(*frame.to_map(trees.x, trees.y)), crs=frame.crs
    )


def _visible_crowns(
    stems: gpd.GeoDataFrame, seen: np.ndarray, grid: Grid, frame: Frame
) -> gpd.GeoDataFrame:
    """The hull of the pixels in which a tree is on top, if they are much of its crown."""
    area = np.bincount(seen.ravel(), minlength=len(stems) + 1)[1:] * scanner.PIXEL**2
    whole = np.pi / 4 * stems.longest_spread * stems.cross_spread
    shown = stems[(area >= _SMALLEST_VISIBLE) & (area >= 0.25 * whole)]
    row, column = np.nonzero(np.isin(seen, shown.stem_id))
    order = np.argsort(seen[row, column], kind="stable")
    centres = np.column_stack(frame.to_map(*grid.centre(row, column)))[order]
    of_crown = np.searchsorted(shown.stem_id, seen[row, column][order])
    hulls = (
        shapely.convex_hull(shapely.multipoints(centres, indices=of_crown)) if len(shown) else []
    )
    crowns = gpd.GeoDataFrame(
        shown[["stem_id", "height", "tree_type"]], geometry=hulls, crs=frame.crs
    )
    return crowns[crowns.area > 0].reset_index(drop=True)


def simulate(
    preset: str = "mixed", size: float = 70.0, density: float = 12.0, seed: int = 0
) -> Stand:
    """Grow a stand, scan it and photograph it. The same arguments give the same stand.

    Parameters
    ----------
    preset : {"mixed", "layered", "broadleaf", "plantation"}
    size : float
        The side of the square plot, in metres.
    density : float
        Points per square metre, roughly.

    Examples
    --------
    >>> stand = simulate("plantation", size=20)
    >>> len(stand.labels.labels) == len(stand.cloud)
    True
    """
    if preset not in PRESETS:
        raise ParameterError(f"Unknown preset {preset!r}; choose from {', '.join(PRESETS)}.")
    if not (10 <= size <= 500 and density >= 0.1 and size**2 * density <= 5e6):
        raise ParameterError(
            "A stand is 10 to 500 m wide, with from 0.1 points/m² to 5 million points in all."
        )
    kind, random = PRESETS[preset], np.random.default_rng([seed, list(PRESETS).index(preset)])
    hills, hummocks = Waves(random, 70), Waves(random, 9)

    def terrain(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 800 + kind.slope * (0.8 * x + 0.6 * y + 4 * hills(x, y)) + 0.08 * hummocks(x, y)

    trees = plant(kind, size, random)
    pulses, hits = scanner.strike_foliage(
        trees, terrain, size, density / _RETURNS_PER_PULSE, random
    )
    brightness = np.concatenate([[0.9], np.where(trees.conifer, 0.7, 1.0) * trees.vigour, [0.6]])
    returns = scanner.record_returns(hits, len(pulses), brightness, random)
    returns = returns[returns.x.between(0, size, "left")]
    frame = Frame(_CORNER, pyproj.CRS.from_epsg(_EPSG))
    x, y = frame.to_map(returns.x.to_numpy(), returns.y.to_numpy())
    z = returns.z.to_numpy() + random.normal(0, 0.03, len(returns))
    cloud = Cloud(
        x.round(2),
        y.round(2),
        z.round(2),
        classification=np.where(returns.tree < 0, GROUND, 1).astype(np.uint8),
        **{
            name: returns[name].to_numpy()
            for name in ("intensity", "return_number", "number_of_returns")
        },
        crs=frame.crs,
        notes=(f"Simulated data: the {preset} stand, seed {seed}.",),
    )
    surface, seen = scanner.view_from_above(hits, size)
    grid = Grid(scanner.PIXEL, 0, len(seen) - 1, seen.shape)
    picture = frame.raster(scanner.photograph(surface, seen, trees, random), grid, "reflectance")
    every_stem, area = _stems(trees, frame), shapely.box(*_CORNER, *np.add(_CORNER, size))
    inside = every_stem[every_stem.within(area)].reset_index(drop=True)
    stems = Reference("stems", inside, boundary=area, name="simulated stems")
    return Stand(
        preset,
        cloud,
        stems,
        Image(picture.assign_coords(wavelength=("band", list(scanner.WAVELENGTHS)))),
        site=preset,
        description=f"Simulated: {kind.description}; {size:g} m square",
        stems=stems,
        crowns=Reference(
            "crowns", _visible_crowns(every_stem, seen, grid, frame), name="simulated crowns"
        ),
        labels=Reference(
            "points", labels=np.maximum(returns.tree.to_numpy(), 0), name="simulated labels"
        ),
    )
