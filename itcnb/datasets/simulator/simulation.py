"""Simulated stands with exact truth, and what a field crew and a photo interpreter would record.

Each step has a module: `forest` shapes the ground and grows the trees of one of the `presets`,
`scanner` sends pulses through their crowns, and `camera` takes the image.
Their numbers are plausible values; they describe no particular species or instrument.

All steps draw from one random generator. Adding, removing or reordering a draw therefore changes
everything after it, and so every stand that the course and the benchmarks rely on.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from itcnb.core.cloud import GROUND, Cloud
from itcnb.core.errors import ParameterError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Note
from itcnb.datasets.plot import Stand
from itcnb.datasets.simulator import camera, scanner
from itcnb.datasets.simulator.forest import Hillside, plant
from itcnb.datasets.simulator.presets import PRESETS, Preset
from itcnb.io.rasters.images import Image
from itcnb.io.references.reference import Reference

# A crown is outlined only if this much of it can be seen from above. In a stand of small
# trees, half of the usual crown will do.
_LEAST_VISIBLE_AREA = 3.0  # m²
_LEAST_VISIBLE_SHARE = 0.25
# A conifer's stem is this many times as thick as that of a broadleaf with the same crown.
_CONIFER_STOUTNESS = 1.2
# The standard deviation of the logarithm of DBH, among trees of one height and crown.
_DBH_VARIATION = 0.18

# An arbitrary place in UTM zone 32N, so that the outputs behave like a real scan's in a GIS.
_SOUTH_WEST_CORNER = (500_000.0, 5_200_000.0)
_EPSG_CODE = 32632

# About how many returns a pulse gives. It turns the wanted point density into a pulse density.
_RETURNS_PER_PULSE = 1.45
_RANGING_ERROR = 0.03  # m, the standard deviation of z
# Coordinates are rounded to centimetres, as in most LAS files.
_DECIMALS = 2
_UNCLASSIFIED = 1  # the ASPRS class

_SMALLEST_SIZE = 10  # m
_LARGEST_SIZE = 500  # m
_LOWEST_DENSITY = 0.1  # points per m²
_MOST_POINTS = 5e6


def stem_diameters(trees: pd.DataFrame, random: np.random.Generator) -> pd.Series:
    """The DBH of each tree in cm. It grows with height and crown, as in no published equation."""
    crown_diameter = 2 * trees.radius
    dbh = 0.9 * trees.height**0.85 * crown_diameter**0.45
    stoutness = np.where(trees.conifer, _CONIFER_STOUTNESS, 1)
    return (dbh * stoutness * random.lognormal(sigma=_DBH_VARIATION, size=len(trees))).round(1)


def stem_map(trees: pd.DataFrame, frame: Frame) -> gpd.GeoDataFrame:
    """The planted trees as a field sheet in map coordinates. A `stem_id` is the tree id of hits."""
    columns = {
        "stem_id": trees.index + 1,
        "height": trees.height,
        "tree_type": np.where(trees.conifer, "conifer", "broadleaf"),
        "longest_spread": 2 * trees.radius * trees.stretch,
        "cross_spread": 2 * trees.radius / trees.stretch,
        "orientation": trees.orientation,
        "crown_base": trees.height - trees.depth,
    }
    x, y = frame.to_map(trees.x, trees.y)
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=frame.crs)


def _is_visible(stems: gpd.GeoDataFrame, top_tree: np.ndarray, grid: Grid) -> pd.Series:
    """Whether each tree is on top in enough pixels to be outlined."""
    pixels_by_id = np.bincount(top_tree.ravel(), minlength=len(stems) + 1)
    visible_area = pixels_by_id[1:] * grid.resolution**2
    ellipse_area = np.pi / 4 * stems.longest_spread * stems.cross_spread
    is_large = visible_area >= min(_LEAST_VISIBLE_AREA, ellipse_area.median() / 2)
    return is_large & (visible_area >= _LEAST_VISIBLE_SHARE * ellipse_area)


def _hulls(stem_ids: pd.Series, top_tree: np.ndarray, grid: Grid, frame: Frame) -> list:
    """For each of the ascending ids, the convex hull of the centres of its pixels."""
    if stem_ids.empty:
        return []
    row, column = np.nonzero(np.isin(top_tree, stem_ids))
    x, y = frame.to_map(*grid.centre(row, column))
    centres = np.column_stack([x, y])
    crown_of_pixel = np.searchsorted(stem_ids, top_tree[row, column])
    # Shapely needs the points of each crown to follow one another.
    order = np.argsort(crown_of_pixel, kind="stable")
    point_sets = shapely.multipoints(centres[order], indices=crown_of_pixel[order])
    return list(shapely.convex_hull(point_sets))


def visible_crowns(
    stems: gpd.GeoDataFrame, top_tree: np.ndarray, grid: Grid, frame: Frame
) -> gpd.GeoDataFrame:
    """The outlines of the crowns that can be seen; `top_tree` is the id on top in each pixel."""
    visible = stems[_is_visible(stems, top_tree, grid)]
    crowns = gpd.GeoDataFrame(
        visible[["stem_id", "height", "tree_type"]],
        geometry=_hulls(visible.stem_id, top_tree, grid, frame),
        crs=frame.crs,
    )
    # The hull of pixels in one straight row is a line.
    return crowns[crowns.area > 0].reset_index(drop=True)


def _check_request(preset: str, size: float, density: float) -> None:
    if preset not in PRESETS:
        raise ParameterError(f"Unknown preset {preset!r}", f"choose from {', '.join(PRESETS)}.")
    size_fits = _SMALLEST_SIZE <= size <= _LARGEST_SIZE
    if not (size_fits and density >= _LOWEST_DENSITY and size**2 * density <= _MOST_POINTS):
        raise ParameterError(
            f"A stand of {size:g} m at {density:g} points/m² cannot be simulated",
            "make it 10 to 500 m wide, with from 0.1 points/m² to 5 million points in all.",
        )


def grow_and_scan(
    preset: Preset, size: float, density: float, random: np.random.Generator
) -> tuple[Hillside, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Plant a stand of any kind on a plot of `size` metres, and scan it at `density` points/m².

    Gives its terrain, its trees, all that the pulses could meet, and the returns, in local metres.
    """
    terrain = Hillside(preset.slope, random)
    trees = plant(preset, size, random)

    tallest = trees.height.to_numpy().max(initial=0)
    pulses = scanner.emit_pulses(terrain, size, tallest, density / _RETURNS_PER_PULSE, random)
    hits = scanner.trace_pulses(pulses, trees, preset, terrain, random)
    returns = scanner.record_returns(hits, len(pulses), trees, random)
    # The scan runs over the plot's east and west edges.
    returns = returns[(returns.x >= 0) & (returns.x < size)]
    return terrain, trees, hits, returns


def _as_cloud(returns: pd.DataFrame, frame: Frame, note: str, random: np.random.Generator) -> Cloud:
    """The returns as they would be delivered: on the map, with a small error, ground classified."""
    x, y = frame.to_map(returns.x.to_numpy(), returns.y.to_numpy())
    z = returns.z.to_numpy() + random.normal(scale=_RANGING_ERROR, size=len(returns))
    classification = np.where(returns.tree == scanner.GROUND_HIT, GROUND, _UNCLASSIFIED)
    return Cloud(
        x=x.round(_DECIMALS),
        y=y.round(_DECIMALS),
        z=z.round(_DECIMALS),
        classification=classification.astype(np.uint8),
        intensity=returns.intensity.to_numpy(),
        return_number=returns.return_number.to_numpy(),
        number_of_returns=returns.number_of_returns.to_numpy(),
        crs=frame.crs,
        notes=(Note(note, code="simulated"),),
    )


def _stems_in_plot(all_stems: gpd.GeoDataFrame, size: float) -> Reference:
    """The stem map without the trees of the margin."""
    west, south = _SOUTH_WEST_CORNER
    boundary = shapely.box(west, south, west + size, south + size)
    inside = all_stems[all_stems.within(boundary)].reset_index(drop=True)
    return Reference("stems", inside, boundary=boundary, name="simulated stems")


def simulate(
    preset: str = "mixed", size: float = 70.0, density: float = 12.0, seed: int = 0
) -> Stand:
    """Grow a stand, scan it and photograph it. The same arguments give the same stand.

    Parameters
    ----------
    preset : str
        The kind of stand. Mature forests are "mixed" (groups of conifers and broadleaves),
        "layered" (conifers in three storeys on a steep slope), "broadleaf" (a closed canopy over
        saplings) and "plantation" (even-aged conifers in rows). For trees of other sizes there are
        "seedlings" and "young", which need 50 points/m² or more, "orchard", "savanna" and
        "giants"; "leaf_off" is a broadleaf stand in winter.
    size : float
        The side of the square plot, from 10 to 500 metres.
    density : float
        Points per square metre, roughly: at least 0.1, and at most 5 million in the whole plot.
    seed : int
        Another seed gives another stand of the same kind.

    Returns
    -------
    Stand
        The cloud, an image with five bands, and the true stems, crowns and point labels.

    Raises
    ------
    ParameterError
        If the preset is unknown, or the size or the density is out of bounds.

    Notes
    -----
    The trees depend on the preset, the size and the seed, but not on the density. The fine shape
    of their crowns is drawn during the scan, so it does change with the density.

    Examples
    --------
    A plantation has 750 stems a hectare, so we expect about 30 on a plot of 20 m:

    >>> stand = simulate("plantation", size=20)
    >>> stems = stand.stems.table
    >>> len(stems)
    30

    We know which tree each point hit. A pulse seldom meets the very tip of a conifer, so the
    highest point of a tree is lower than the tree:

    >>> tallest = stems.loc[stems.height.idxmax()]
    >>> heights = stand.scene.height[stand.labels.labels == tallest.stem_id]
    >>> print(f"{tallest.height:.1f} m tall, scanned up to {heights.max():.1f} m")
    21.0 m tall, scanned up to 20.5 m
    """
    _check_request(preset, size, density)
    recipe = PRESETS[preset]
    # With the preset in the seed, two presets do not share their hills and their gaps.
    random = np.random.default_rng([seed, list(PRESETS).index(preset)])
    frame = Frame(_SOUTH_WEST_CORNER, pyproj.CRS.from_epsg(_EPSG_CODE))

    _, trees, hits, returns = grow_and_scan(recipe, size, density, random)
    cloud = _as_cloud(returns, frame, f"Simulated data: the {preset} stand, seed {seed}.", random)

    view = camera.view_from_above(hits, size)
    # The camera's pixels start at the plot's south-west corner.
    rows, columns = view.tree_id.shape
    grid = Grid(camera.PIXEL_SIZE, first_column=0, top_row=rows - 1, shape=(rows, columns))
    raster = frame.raster(camera.photograph(view, trees, random), grid, "reflectance")
    image = Image(raster.assign_coords(wavelength=("band", list(camera.WAVELENGTHS))))

    all_stems = stem_map(trees, frame)
    # A generator of their own keeps the diameters the same at any density.
    dbh = stem_diameters(trees, np.random.default_rng(seed))
    all_stems.insert(all_stems.columns.get_loc("geometry"), "dbh", dbh)
    stems = _stems_in_plot(all_stems, size)
    crowns = visible_crowns(all_stems, view.tree_id, grid, frame)
    # Shrubs and the ground both get the label 0, which is no tree.
    labels = np.maximum(returns.tree.to_numpy(), 0)
    return Stand(
        name=preset,
        cloud=cloud,
        reference=stems,
        image=image,
        site=preset,
        description=f"Simulated: {recipe.description}; {size:g} m square",
        stems=stems,
        crowns=Reference("crowns", crowns, name="simulated crowns"),
        labels=Reference("points", labels=labels, name="simulated labels"),
    )
