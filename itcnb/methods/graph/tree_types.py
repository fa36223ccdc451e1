"""Conifer or broadleaf, told from an image, and one crown map out of one for each type."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Note
from itcnb.methods.canopy.watershed import flood
from itcnb.prepare import imagery
from itcnb.prepare.canopy import group_means, median
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.result import Result

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr


NO_TYPE = 0
CONIFER = 1
BROADLEAF = 2
_CODE_OF_NAME = {"conifer": CONIFER, "broadleaf": BROADLEAF}
# Metres. Lower cells show the ground or shrubs, whatever crown is drawn over them.
_LOWEST_CANOPY = 2.0
# More training pixels than this take longer and teach the forest little more.
_MOST_PIXELS = 20_000


class LabelledPixels(NamedTuple):
    """The cells under the training crowns, a row each."""

    features: np.ndarray
    types: np.ndarray
    crown_numbers: np.ndarray


def _pixel_features(scene: Scene, resolution: float) -> np.ndarray:
    """(y, x, feature): the shape of each cell's spectrum, and then its brightness."""
    bands = imagery.spread_bands(imagery.scene_image(scene))
    values = imagery.read_bands(scene, bands, resolution)
    brightness = values.mean(axis=0, keepdims=True)
    # Shade darkens all bands alike, so dividing by the brightness leaves the leaves' own colour.
    colour = values / np.maximum(brightness, 1e-9)
    return np.moveaxis(np.concatenate([colour, brightness]), source=0, destination=-1)


def _is_imaged_canopy(scene: Scene, features: np.ndarray, resolution: float) -> np.ndarray:
    is_imaged = np.isfinite(features).all(axis=2)
    return is_imaged & (scene.canopy(resolution) >= _LOWEST_CANOPY)


def _type_codes(crowns: gpd.GeoDataFrame, column: str) -> np.ndarray:
    codes = crowns[column].astype(str).str.strip().str.lower().map(_CODE_OF_NAME)
    if codes.isna().any():
        unknown = crowns[column][codes.isna()].iloc[0]
        raise InputError(
            f"Column {column} holds {unknown!r}", "write conifer or broadleaf.", code="bad_values"
        )
    return codes.to_numpy(int)


def _rasterize(shapes: gpd.GeoSeries, grid: Grid) -> np.ndarray:
    """The number, from 1, of the shape that covers each cell; 0 for none."""
    from rasterio.features import rasterize

    numbers = np.zeros(grid.shape, np.int32)
    if len(shapes):
        numbered = [(shape, row + 1) for row, shape in enumerate(shapes)]
        rasterize(numbered, out=numbers, transform=Frame(origin=(0, 0)).transform(grid))
    return numbers


def labelled_pixels(scene: Scene, training: Any, column: str, resolution: float) -> LabelledPixels:
    """The canopy cells under the training crowns, with the type that `column` gives each."""
    from itcnb.io.references.reading import read_reference

    reference = read_reference(training)
    if reference.table is None or column not in reference.table:
        raise InputError(
            f"{reference.name} has no column {column!r}",
            "add one that says conifer or broadleaf.",
            code="missing_column",
        )
    grid = scene.grid(resolution)
    crowns = reference.in_frame(scene.frame, grid.bounds).dropna(subset=column)
    codes = _type_codes(crowns, column)
    # A stem has no outline, so it stands for the cells right around it.
    shapes = crowns.buffer(resolution) if reference.kind == "stems" else crowns.geometry
    crown_of_cell = _rasterize(shapes, grid)

    features = _pixel_features(scene, resolution)
    is_used = (crown_of_cell > 0) & _is_imaged_canopy(scene, features, resolution)
    crown_numbers = crown_of_cell[is_used]
    return LabelledPixels(features[is_used], codes[crown_numbers - 1], crown_numbers)


def train_forest(features: np.ndarray, types: np.ndarray) -> Any:
    """A seeded random forest that tells a pixel's type from its features."""
    from sklearn.ensemble import RandomForestClassifier

    forest = RandomForestClassifier(
        n_estimators=60,
        min_samples_leaf=3,
        class_weight="balanced",  # or the rarer type would hardly ever be predicted
        random_state=0,
    )
    step = len(types) // _MOST_PIXELS + 1
    return forest.fit(features[::step], types[::step])


def _held_out_accuracy(pixels: LabelledPixels) -> float:
    """Train on every second crown of each type, and score on the others."""
    held_out_crowns = []
    for code in _CODE_OF_NAME.values():
        crowns = np.unique(pixels.crown_numbers[pixels.types == code])
        if len(crowns) < 2:
            raise InputError(
                "Training needs two crowns of each type under the image",
                "add more.",
                code="too_few",
            )
        held_out_crowns.append(crowns[::2])
    # Whole crowns are held out: pixels of one crown are too alike to test each other.
    is_held_out = np.isin(pixels.crown_numbers, np.concatenate(held_out_crowns))
    forest = train_forest(pixels.features[~is_held_out], pixels.types[~is_held_out])
    return float(forest.score(pixels.features[is_held_out], pixels.types[is_held_out]))


def clean_types(types: np.ndarray, median_size: int, closing_size: int) -> np.ndarray:
    """Even out a map of types: a median filter, then a closing of the conifer patches."""
    from scipy import ndimage

    has_type = types != NO_TYPE
    # Cells with no type are NaN, so that they take no part in the median.
    conifer_or_not = np.where(has_type, types == CONIFER, np.nan).astype(np.float32)
    is_conifer = median(conifer_or_not, median_size) >= 0.5
    is_conifer = ndimage.grey_closing(is_conifer, size=closing_size)
    cleaned = np.where(is_conifer, CONIFER, BROADLEAF)
    return np.where(has_type, cleaned, NO_TYPE).astype(np.uint8)


@dataclass(frozen=True, eq=False, repr=False)
class TreeTypes:
    """A map of tree types. Make one with `itcnb.classify_tree_types`.

    Attributes
    ----------
    map : DataArray
        1 for conifer, 2 for broadleaf, 0 where there is no canopy or no image.
    accuracy : float
        The share of right pixels in the half of the crowns that a first forest did not see.
    """

    map: xr.DataArray
    accuracy: float

    def __repr__(self) -> str:
        return str(note_on_types(self))

    def _at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The type at positions in map coordinates."""
        map_to_cell = ~self.map.rio.transform()
        column, row = np.floor(map_to_cell @ (x, y)).astype(int)
        rows, columns = self.map.shape
        is_on_map = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        types = np.full(row.shape, NO_TYPE, self.map.dtype)
        types[is_on_map] = self.map.values[row[is_on_map], column[is_on_map]]
        return types

    def on_grid(self, scene: Scene, resolution: float | None) -> np.ndarray:
        """The type in each cell of a scene's grid."""
        grid = scene.grid(resolution)
        row, column = np.indices(grid.shape)
        local_x, local_y = grid.centre(row, column)
        return self._at(*scene.frame.to_map(local_x, local_y))

    def of_trees(self, result: Result) -> np.ndarray:
        """The type that most of each tree's points lie on, as "conifer" or "broadleaf"."""
        scene = result.scene
        labels = result.point_labels
        type_of_point = self._at(*scene.frame.to_map(scene.points.x, scene.points.y))
        conifer_points = np.bincount(labels, weights=type_of_point == CONIFER)
        broadleaf_points = np.bincount(labels, weights=type_of_point == BROADLEAF)
        tree_ids = labels[result.top_points]
        is_conifer = conifer_points[tree_ids] > broadleaf_points[tree_ids]
        return np.where(is_conifer, "conifer", "broadleaf").astype(object)


def note_on_types(types: TreeTypes) -> Note:
    """The share of conifers on a map, and how far the map can be trusted."""
    conifer_cells = int((types.map == CONIFER).sum())
    typed_cells = int((types.map != NO_TYPE).sum())
    share = conifer_cells / max(typed_cells, 1)
    cause = f"Tree types: {share:.0%} conifer, held-out accuracy {types.accuracy:.2f}."
    return Note(cause, code="tree_types")


def classify_tree_types(
    source: Any,
    training: Any,
    *,
    image: Any = None,
    column: str = "tree_type",
    resolution: float = 1.0,
    median_size: int = 4,
    closing_size: int = 2,
) -> TreeTypes:
    """Map conifers and broadleaves with a random forest on the image.

    Give the map to ``itcnb.MCG(tree_types=...)``, which can then merge narrow conifer crowns less
    readily than broad ones.

    Parameters
    ----------
    source : path, Cloud or Scene
        The scan, which says where there is canopy.
    training : path or GeoDataFrame
        Crowns or stems of known type: at least two of each.
    image : path, Image or DataArray, optional
        The image, unless the scene has one. Near infrared helps most.
    column : str
        The column of `training` that says ``conifer`` or ``broadleaf``.
    resolution : float
        The map's cell size, in metres.
    median_size, closing_size : int
        Widths in cells of the two filters that clean the map of specks.

    Returns
    -------
    TreeTypes
        Its ``map`` is a raster with 1 for conifer, 2 for broadleaf and 0 for neither. Its
        ``accuracy`` is the share of right pixels in crowns that a first forest did not see.

    References
    ----------
    Deluzet, M., Erudel, T., Briottet, X., Sheeren, D. and Fabre, S. (2022). Individual tree crown
    delineation method based on multi-criteria graph using geometric and spectral information:
    application to several temperate forest sites. Remote Sensing 14, 1083.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("mixed", size=60)
    >>> types = itcnb.classify_tree_types(stand.scene, stand.crowns, image=stand.image)
    >>> np.unique(types.map).tolist()
    [0, 1, 2]
    >>> round(types.accuracy, 1)
    0.8
    """
    if min(median_size, closing_size) < 1 or not resolution > 0:
        raise ParameterError(
            "A filter size or the resolution is too small",
            "give sizes from 1 cell, and a resolution above 0 m.",
        )
    scene = as_scene(source).with_inputs(image)
    pixels = labelled_pixels(scene, training, column, resolution)
    accuracy = _held_out_accuracy(pixels)

    # The map itself comes from a forest that has seen every crown.
    forest = train_forest(pixels.features, pixels.types)
    features = _pixel_features(scene, resolution)
    is_canopy = _is_imaged_canopy(scene, features, resolution)
    types = np.full(is_canopy.shape, NO_TYPE, np.uint8)
    types[is_canopy] = forest.predict(features[is_canopy])
    cleaned = clean_types(types, median_size, closing_size)
    return TreeTypes(scene.raster(cleaned, "tree_type", resolution), accuracy)


def as_tree_types(scene: Scene, given: Any) -> TreeTypes:
    """A map as it is, or one trained on the crowns given, once for each scene."""
    if isinstance(given, TreeTypes):
        return given
    # A table cannot be a key, so its id is. The cache holds the table too, to keep that id taken.
    key = ("tree types", given if isinstance(given, str) else id(given))
    types, _ = scene.cached(key, lambda: (classify_tree_types(scene, given), given))
    return types


def _conifer_share(crowns: np.ndarray, is_conifer: np.ndarray) -> np.ndarray:
    """For each cell, the share of its crown that lies on conifer cells."""
    return group_means(crowns, is_conifer, crowns.max() + 1)[crowns]


def _flood_gaps(canopy: np.ndarray, crowns: np.ndarray, may_flood: np.ndarray) -> np.ndarray:
    """The crowns, spread downhill over the free cells that `may_flood` marks."""
    claimed_cells = np.flatnonzero(crowns)
    floodable = np.where((crowns > 0) | may_flood, canopy, np.nan).astype(np.float32)
    # Each claimed cell is a spring of its own, which then passes on its crown's number.
    spring = flood(floodable, claimed_cells, min_height=0.0)
    crown_of_spring = np.append(0, crowns.ravel()[claimed_cells])
    return crown_of_spring[spring]


def merge_by_type(
    canopy: np.ndarray, conifers: np.ndarray, broadleaves: np.ndarray, is_conifer: np.ndarray
) -> np.ndarray:
    """One crown map from two, with no overlap, and no gap where both had a crown.

    A crown stays if most of it lies on its own type, as in the paper. The paper does not say what
    becomes of the seams. Here a cell that two such crowns claim goes to the one of its own type,
    and a cell that none claims is flooded from its neighbours.
    """
    # Both maps count from 1, so the broadleaves are numbered on from the last conifer.
    broadleaves = np.where(broadleaves > 0, broadleaves + conifers.max(), 0)
    kept_conifers = np.where(_conifer_share(conifers, is_conifer) > 0.5, conifers, 0)
    kept_broadleaves = np.where(_conifer_share(broadleaves, is_conifer) <= 0.5, broadleaves, 0)

    conifer_wins = (kept_conifers > 0) & (is_conifer | (kept_broadleaves == 0))
    merged = np.where(conifer_wins, kept_conifers, kept_broadleaves)

    crown_of_own_type = np.where(is_conifer, conifers, broadleaves)
    flooded = _flood_gaps(canopy, merged, may_flood=crown_of_own_type > 0)
    # An island that no flood reaches keeps the crown that its own type's map gave it.
    return np.where(flooded > 0, flooded, crown_of_own_type)
