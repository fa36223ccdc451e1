"""Which trees a reference covers, and whether a stem map's plots and heights are what they seem.

A field crew measures the trees of one plot, above some size. A detected tree outside that plot, or
under that size, may be real though it is not listed, so it must not be counted as false.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.units import UNITS
from itcnb.evaluation.local_trees import LocalTrees
from itcnb.io.references.measures import OTHER_HEIGHT_UNITS, height_units_cure
from itcnb.io.references.positions import PLACE_THE_STEMS
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference, to_local

# A plot reaches this many metres beyond its outermost stems.
_STEM_MAP_MARGIN = 1.0
# An inventory is taken to list every tree over this many metres. If this share of its trees are
# under some lesser height, it is taken to be complete down to that.
_SMALLEST_INVENTORIED = 5.0
_SHORTEST_SHARE = 0.1

#: The name of the only plot of a reference that names none.
WHOLE_MAP = "all"

# Fewer stems than this enclose no area.
_FEWEST_FOR_AN_AREA = 3
# A tree may have several stems, but a map with this many at the average position shows plots.
_STEMS_AT_A_CENTRE = 5
_MOST_NAMED = 8

# Fewer stems than this are stragglers, and no plot.
_FEWEST_IN_A_GROUP = 4
# A gap parts two groups if it is this many metres wide, and this many times the stems' spacing.
_NARROWEST_GAP = 15.0
_SPACINGS_IN_A_GAP = 2.5
# The groups are plots only if this share of the area round them all is in none of them.
_SHARE_BETWEEN = 0.25

# The canopy at a stem is the tallest tree within this many metres, which allows for a shifted map.
_CANOPY_RADIUS = 6.0
# Growth, felling and a poor method all move the ratio, but seldom this far. Feet give 3.28.
_SUSPECT_RATIO = 2.0
_FEWEST_STEMS = 3
# More stems than this would add time and no certainty.
_MOST_STEMS = 1000


def _boundary_shapes(boundary: Any, reference: Reference) -> gpd.GeoSeries | None:
    """The boundary, however it was given, as shapes with a CRS; None if it has no shapes."""
    if isinstance(boundary, str | PathLike):
        boundary = read_reference(Path(boundary)).table
    if boundary is None:
        boundary = reference.boundary
    if isinstance(boundary, shapely.Geometry):
        # A bare polygon has no CRS of its own, so it is taken to have the reference's.
        crs = None if reference.table is None else reference.table.crs
        return gpd.GeoSeries([boundary], crs=crs)
    return getattr(boundary, "geometry", None)


def stated_plot(boundary: Any, reference: Reference, local: LocalTrees) -> shapely.Geometry | None:
    """The plot that the caller gave, or else the reference's own, in local metres; or None."""
    if boundary is None and reference.boundary is None:
        return None
    shapes = _boundary_shapes(boundary, reference)
    if shapes is not None:
        plot = to_local(shapes, local.frame).union_all()
        if plot.area > 0 and plot.intersects(shapely.box(*local.bounds)):
            return plot
    raise InputError(
        "The plot boundary encloses nothing of the scan",
        "give a polygon in its CRS.",
        code="no_overlap",
    )


def plot_around_stems(stems: pd.DataFrame) -> shapely.Geometry:
    """A guess at the plot of a stem map that states none: its convex hull, and a margin."""
    positions = shapely.multipoints(stems[["x", "y"]].to_numpy())
    return positions.convex_hull.buffer(_STEM_MAP_MARGIN)


def is_scanned(trees: pd.DataFrame, plots: pd.Series, kind: str, local: LocalTrees) -> np.ndarray:
    """Which reference trees stand within the bounds of the scan, in a plot that it reaches."""
    # A stem may stand just outside the last point of a plot that was cut to fit it.
    margin = _STEM_MAP_MARGIN if kind == "stems" else 0.0
    is_in_bounds = is_in_plot(trees, shapely.box(*local.bounds).buffer(margin))

    # A plot may lie within the bounds and yet in a part that was not flown.
    is_covered = is_in_bounds
    if local.result is not None and plots.nunique() > 1:
        is_covered = is_covered & is_in_plot(trees, local.result.scene.outline)
    return is_in_bounds & plots.isin(plots[is_covered]).to_numpy()


def is_in_plot(trees: pd.DataFrame, plot: shapely.Geometry | None) -> np.ndarray:
    """Which trees stand in the plot or on its edge. Without a plot, all do."""
    if plot is None:
        return np.ones(len(trees), bool)
    return shapely.intersects_xy(plot, trees.x.to_numpy(), trees.y.to_numpy())


def lowest_listed_height(trees: pd.DataFrame, kind: str) -> float:
    """The height in metres from which a reference is taken to list every tree."""
    if kind != "stems":
        return 0.0
    # The quantile is NaN for a stem map without heights.
    return np.nanmin([_SMALLEST_INVENTORIED, trees.height.quantile(_SHORTEST_SHARE)])


def _nearest_plots(trees: pd.DataFrame, stems: pd.DataFrame, plots: pd.Series) -> pd.Series:
    """For each of some trees, the plot of the nearest stem."""
    _, nearest = KDTree(stems[["x", "y"]]).query(trees[["x", "y"]].to_numpy(float))
    return plots.iloc[nearest].set_axis(trees.index)


def plot_of_trees(trees: pd.DataFrame, column: str | None) -> pd.Series:
    """The plot of each reference tree. One whose cell is empty joins its nearest neighbour's."""
    if column is None or column not in trees or trees[column].isna().all():
        return pd.Series(WHOLE_MAP, trees.index, dtype="category")
    # This makes plot 3 of the 3.0 that a sheet's numbers are read as.
    names = trees[column].convert_dtypes()
    is_named = names.notna()
    names = names.fillna(_nearest_plots(trees[~is_named], trees[is_named], names[is_named]))
    # As categories, plot numbers are never grouped into classes as measurements would be.
    return names.astype(pd.CategoricalDtype(names.unique().tolist()))


def with_plots(detected: pd.DataFrame, stems: pd.DataFrame, column: str | None) -> pd.DataFrame:
    """The detected trees, each that counts with its plot, so that a plot has a precision."""
    if column is None or column not in stems or len(stems) == 0:
        return detected
    plots = _nearest_plots(detected, stems, stems[column])
    return detected.assign(**{column: plots.where(detected.outcome != "ignored")})


def named(names: Sequence[object], kind: str = "plot") -> str:
    """Some plots or stands by name, for a note."""
    listed = ", ".join(str(name) for name in names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    return f"{kind} {listed}" if len(names) == 1 else f"{kind}s {listed}"


def refuse_centres(stems: pd.DataFrame, plots: pd.Series, reference: Reference) -> None:
    """Refuse a map that has each stem at the centre of its plot, since any score would be wrong."""
    position_count = len(stems[["x", "y"]].drop_duplicates())
    # One repeated position is a forked tree.
    if len(stems) - position_count <= 1:
        return
    has_one_for_each_plot = position_count <= plots.nunique()
    if has_one_for_each_plot or len(stems) >= _STEMS_AT_A_CENTRE * position_count:
        positions = "one position" if position_count == 1 else f"{position_count} positions"
        raise InputError(
            f"The {len(stems)} stems of {reference.name} share {positions}, as if each had that of "
            "its plot's centre",
            Cure("{}.", PLACE_THE_STEMS),
            code="bad_values",
        )


def boundary_notes(plots: pd.Series, outlines: pd.Series, detected: pd.DataFrame) -> list[Note]:
    """What to know of a score over several plots, whose boundaries were drawn round their stems."""
    if len(outlines) < 2:
        return []
    cause = (
        f"The {len(outlines)} plots in column {plots.name} each got a boundary round their own "
        "stems, so trees between them are not false."
    )
    notes = [Note(cause, code="boundaries_assumed")]
    stem_counts = plots.value_counts(sort=False)
    tiny = [name for name in outlines.index if stem_counts[name] < _FEWEST_FOR_AN_AREA]
    if tiny:
        place = named(tiny)
        cause = f"One or two stems enclose hardly any area, so false trees in {place} go uncounted"
        cure = Cure("give the true outlines with {}.", Option("boundary"))
        notes.append(Note(cause, cure, code="tiny_plots"))
    # A survey or a table does not say where its scan has gaps, so we can only point them out.
    crowns = shapely.STRtree(detected.geometry.to_numpy())
    with_crowns, _ = crowns.query(outlines.to_numpy(), predicate="intersects")
    bare = [name for name in outlines.index.delete(with_crowns) if name not in tiny]
    if bare:
        cure = Cure("if the scan has a gap there, take those stems out of the sheet.")
        notes.append(Note(f"No tree was detected in {named(bare)}", cure, code="bare_plots"))
    return notes


def _group_of_stems(positions: np.ndarray) -> np.ndarray:
    """A group number for each of some distinct positions."""
    # The nearest is the stem itself, so this is the distance to the last of a smallest group.
    distances, _ = KDTree(positions).query(positions, k=_FEWEST_IN_A_GROUP)
    spacing = np.median(distances[:, -1])
    gap = max(_NARROWEST_GAP, _SPACINGS_IN_A_GAP * spacing)

    # The shortest link between two groups is always a side of a Delaunay triangle. The option QJ
    # lets stems stand in one straight row.
    triangles = Delaunay(positions - positions.mean(axis=0), qhull_options="QJ").simplices
    starts = triangles.ravel()
    ends = np.roll(triangles, shift=1, axis=1).ravel()
    is_short = np.linalg.norm(positions[starts] - positions[ends], axis=1) < gap
    links = (np.ones(is_short.sum()), (starts[is_short], ends[is_short]))
    graph = sparse.coo_array(links, shape=(len(positions), len(positions)))
    _, groups = connected_components(graph, directed=False)
    return groups


def separate_groups(stems: pd.DataFrame) -> list[shapely.Geometry]:
    """The outline of each group, if the stems stand in clearly separate ones; else none."""
    stems = stems[["x", "y"]].drop_duplicates()
    if len(stems) < 2 * _FEWEST_IN_A_GROUP:
        return []
    groups = _group_of_stems(stems.to_numpy())
    if np.sum(np.bincount(groups) >= _FEWEST_IN_A_GROUP) < 2:
        return []
    outlines = [plot_around_stems(group) for _, group in stems.groupby(groups)]
    share_between = 1 - shapely.area(outlines).sum() / plot_around_stems(stems).area
    return outlines if share_between >= _SHARE_BETWEEN else []


def separate_group_notes(
    stems: pd.DataFrame, plots: pd.Series, false_trees: pd.DataFrame
) -> list[Note]:
    """A note if trees count as false that stand between separate groups of one plot's stems."""
    group_count = 0
    between_count = 0
    for _, own in stems.groupby(plots, observed=True):
        outlines = separate_groups(own)
        if outlines:
            between = plot_around_stems(own).difference(shapely.union_all(outlines))
            group_count += len(outlines)
            between_count += is_in_plot(false_trees, between).sum()
    if between_count == 0:
        return []
    cause = (
        f"The stems stand in {group_count} separate groups, and {between_count} trees between them "
        "count as false"
    )
    words = "if the groups are plots, give each its own name in a column, with {}, or give {}."
    cure = Cure(words, Option("columns", {"plot": None}), Option("boundary"))
    return [Note(cause, cure, code="separate_groups")]


def _canopy_heights(positions: np.ndarray, trees: pd.DataFrame) -> np.ndarray:
    """The height of the tallest tree around each position; NaN where there is none."""
    heights = trees.height.to_numpy(float)
    nearby = KDTree(trees[["x", "y"]].to_numpy(float)).query_ball_point(positions, _CANOPY_RADIUS)
    return np.array([heights[rows].max() if rows else np.nan for rows in nearby])


def height_unit_notes(stems: pd.DataFrame, detected: pd.DataFrame) -> list[Note]:
    """A note if the stems are so much taller than the scan that their unit must be wrong.

    We compare canopies and not matched trees, because heights in a wrong unit match nothing.
    """
    stems = stems[stems.height.notna()]
    stride = len(stems) // _MOST_STEMS + 1
    positions = stems[["x", "y"]].to_numpy(float)[::stride]
    in_sheet = _canopy_heights(positions, stems)
    in_scan = _canopy_heights(positions, detected)
    is_known = in_scan > 0
    if is_known.sum() < _FEWEST_STEMS:
        return []
    ratio = np.median(in_sheet[is_known] / in_scan[is_known])
    if not ratio > _SUSPECT_RATIO:
        return []
    # The right unit brings the ratio nearest to 1, whose logarithm is 0.
    unit = min(OTHER_HEIGHT_UNITS, key=lambda unit: abs(np.log(ratio * UNITS[unit])))
    name = {"ft": "feet", "dm": "decimetres", "cm": "centimetres"}[unit]
    cause = (
        f"The reference trees are about {ratio:.1f} times as tall as those in the scan, so their "
        f"heights look like {name}"
    )
    return [Note(cause, Cure("if so, {}.", height_units_cure(unit)), code="tall_stems")]
