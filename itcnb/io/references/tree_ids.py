"""The tree ids that a program gave to the points of a cloud, or to the cells of a raster.

Programs agree on neither the type of an id nor the mark for "no tree". Here every such mark
becomes 0, and every id a whole number.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, check_cells
from itcnb.core.notes import Cure, Option
from itcnb.io.clouds.las_reading import extra_dimensions
from itcnb.io.clouds.reading import further_fields
from itcnb.io.geotiff import data_bands, open_raster
from itcnb.io.tables.columns import split_name

# The bare names that programs and data sets give to the field of tree ids.
_ID_FIELD_NAMES = ("treeid", "itcref", "instance")
# These stand for no tree even where the file does not say so. lidR writes R's NA as the largest
# 32-bit integer, or in a field of floats as the smallest positive one.
_MARKS_OF_NO_TREE = (
    0,
    np.iinfo(np.int32).max,
    np.iinfo(np.uint32).max,
    float(np.finfo(np.float32).tiny),
    float(np.finfo(np.float64).tiny),
)
# From here on, a number is the largest of some type, and no id.
_LARGEST_ID = 2.0**63
# A field that is stored with a scale of 0.1 gives 3.0000000000000004 for tree 3.
_DECIMALS_OF_SCALED = 6

# A crown is one patch of cells, or a few. A height or a class recurs all over a raster.
_MOST_PATCHES_PER_CROWN = 10

# The points of two files are the same if x and y agree to this many decimals of a metre.
_DECIMALS_OF_POSITION = 3
# A copy that kept the order of the points may have rounded them by up to this many metres.
_COARSEST_ROUNDING = 0.02


def _is_id(values: np.ndarray) -> np.ndarray:
    """Which values are no mark for "no tree". NaN is one, as are -1, -9999 and their like."""
    is_in_range = np.abs(values.astype(float)) < _LARGEST_ID
    is_negative_mark = (values < 0) & (values == np.rint(values))
    return is_in_range & ~is_negative_mark & ~np.isin(values, _MARKS_OF_NO_TREE)


def whole_ids(values: np.ndarray, name: str, allow_fractions: bool = False) -> np.ndarray:
    """A whole number for each tree, and 0 for no tree. Ids that are whole already are kept.

    Examples
    --------
    >>> whole_ids(np.array([7, np.nan, -1, 2147483647, 3]), "the labels").tolist()
    [7, 0, 0, 0, 3]
    >>> whole_ids(np.array([80.25, 0, 12.5, 80.25]), "treeID", allow_fractions=True).tolist()
    [2, 0, 1, 2]
    """
    is_tree = _is_id(values)
    ids = values[is_tree]
    if (ids % 1 != 0).any():
        if not allow_fractions:
            raise InputError(
                f"{name} holds fractions", "labels are whole tree numbers.", code="bad_values"
            )
        _, rank = np.unique(ids, return_inverse=True)
        ids = rank + 1
    tree_ids = np.zeros(values.shape, np.int64)
    tree_ids[is_tree] = ids
    return tree_ids


def _has_usual_name(field: str) -> bool:
    return split_name(field).bare in _ID_FIELD_NAMES


def id_field(cloud: Cloud, field: str | None) -> str:
    """The field that holds the tree ids: the one given, or the only one with a usual name."""
    extra_names = further_fields(cloud)
    if not field:
        likely = [name for name in extra_names if _has_usual_name(name)]
        # No cloud has a field without a name, so doubt leads to the question below.
        field = likely[0] if len(likely) == 1 else ""
    try:
        cloud[field]
    except KeyError:
        listing = ", ".join(extra_names) or "none"
        raise InputError(
            f"Which field of {cloud.name} holds the tree ids?",
            Cure("Name it with {}; its extra fields are {}.", Option("field"), listing),
            code="ambiguous_column",
        ) from None
    return field


def _declared_values(cloud: Cloud, field: str) -> np.ndarray:
    """A field's values, with 0 in place of the no-data value that its file declares."""
    values = cloud[field]
    if cloud.las is None:
        return values
    dimensions = {dimension.name: dimension for dimension in extra_dimensions(cloud.las.header)}
    if field not in dimensions:
        return values
    dimension = dimensions[field]
    if dimension.is_scaled and dimension.dtype.kind != "f":
        values = values.round(_DECIMALS_OF_SCALED)
    if dimension.no_data is None:
        return values
    # The no-data value is that of the stored number, before any scale and offset.
    return np.where(cloud.las.points.array[field] == dimension.no_data, 0, values)


def ids_in_field(cloud: Cloud, field: str) -> np.ndarray:
    """The tree id of each point of a cloud, with 0 for no tree."""
    name = f"{field} in {cloud.name}"
    values = _declared_values(cloud, field)
    if values.ndim != 1:
        raise InputError(
            f"{name} has several numbers for each point",
            Cure("name the field of tree ids with {}.", Option("field")),
            code="bad_values",
        )
    # To keep ids apart across tiles, lidR can make them of the time or the position of each top.
    return whole_ids(values, name, allow_fractions=_has_usual_name(field))


def _point_keys(cloud: Cloud) -> pd.MultiIndex:
    """What tells a point in any copy of its scan: x, y, and its rank among the points there.

    z itself would not do, since one of the copies may hold heights above the ground.
    """
    points = pd.DataFrame({"x": cloud.x, "y": cloud.y}).round(_DECIMALS_OF_POSITION)
    from_the_top = points.iloc[np.argsort(-cloud.z, kind="stable")]
    points["rank"] = from_the_top.groupby(["x", "y"], dropna=False, sort=False).cumcount()
    return pd.MultiIndex.from_frame(points)


def same_points(cloud: Cloud, other: Cloud) -> np.ndarray:
    """For each point of a cloud, its row in a filtered or sorted copy; -1 if it is not there."""
    if len(cloud) == len(other):
        apart = np.hypot(cloud.x - other.x, cloud.y - other.y)
        if not (apart > _COARSEST_ROUNDING).any():
            return np.arange(len(cloud))
    return _point_keys(other).get_indexer(_point_keys(cloud))


def _no_crown_raster(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path.name} is no raster of crown ids: {cause}",
        "give one band with a whole number for each tree. A canopy model must be segmented first.",
        code="wrong_object",
    )


def crowns_in_raster(path: Path) -> gpd.GeoDataFrame:
    """The outline of each id in a GeoTIFF of crowns, with a column tree_id."""
    from rasterio import features

    with open_raster(path) as dataset:
        bands = data_bands(dataset)
        if len(bands) != 1:
            raise _no_crown_raster(path, f"it has {len(bands)} bands")
        check_cells(dataset.height, dataset.width, dataset.res[0])
        values = dataset.read(bands[0], masked=True).filled(0)
        transform = dataset.transform
        crs = dataset.crs
    is_crown = _is_id(values)
    tree_ids, rank = np.unique(values[is_crown], return_inverse=True)
    if (tree_ids % 1 != 0).any():
        raise _no_crown_raster(path, "it holds fractions")

    # GDAL traces only 32-bit numbers, which an id may exceed, but its rank does not.
    ranks = np.zeros(values.shape, np.int32)
    ranks[is_crown] = rank
    patches: list[list[shapely.Geometry]] = [[] for _ in tree_ids]
    most_patches = _MOST_PATCHES_PER_CROWN * len(tree_ids)
    traced = features.shapes(ranks, mask=is_crown, transform=transform)
    for count, (shape, crown) in enumerate(traced, start=1):
        if count > most_patches:
            raise _no_crown_raster(path, "each value recurs in many separate places")
        patches[int(crown)].append(shapely.geometry.shape(shape))
    outlines = [shapely.union_all(own) for own in patches]
    return gpd.GeoDataFrame({"tree_id": tree_ids.astype(np.int64)}, geometry=outlines, crs=crs)
