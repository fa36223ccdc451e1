"""Where each field plot ends, whether it lists every stem, and what stands in it."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.forestry.allometry import basal_area
from itcnb.forestry.field.pairing import stems_under_crowns
from itcnb.forestry.field.stems import FieldData
from itcnb.forestry.intervals import blocks_of
from itcnb.io.areas import LocalArea, as_area
from itcnb.io.references.reference import Reference

# A top further than this many metres outside the hull of the stems more likely belongs to an
# unlisted tree, and was paired with a hidden stem by chance. On circles cut from complete stem
# maps, 1.5 m leaves out a little too much canopy, and no limit takes in a tenth too much.
_LEANING_OUT = 1.75
# Totals are fitted to no fewer trees than this.
_FEWEST_TREES = 20
# In a full stem map, at least this share of the upper canopy's crowns have a stem under them.
_SHARE_WITH_A_STEM = 0.9
# It also has at least this many stems for each tree that is tall enough to be listed.
_STEMS_PER_TREE = 0.8
# A sheet in which more than this share of the live stems have no DBH cannot give totals.
_MOST_UNMEASURED = 0.2
# Nor can one in which more than this share have no position.
_MOST_UNPLACED = 0.05
# The lowest tenth of the paired crowns may be chance pairs with trees too small to be listed.
_LOWEST_SHARE = 0.1
# The thinnest stems stand suspiciously near the middle if their mean rank, from the middle
# outwards, is this much too low, and this many standard deviations.
_THINNEST_SHARE = 0.2
_CLEARLY_INWARD = 0.2
_DEVIATIONS_BY_CHANCE = 3.5


class Plots(NamedTuple):
    """The `crowns` that stand in the plots, each with its `plot` and its `block`.

    `measured` has a row for each block, with the totals of its live stems, and `dbh` their sizes.
    """

    outlines: np.ndarray
    crowns: pd.DataFrame
    measured: pd.DataFrame
    dbh: np.ndarray


def stated_outlines(boundary: Any, reference: Reference, frame: Frame) -> LocalArea | None:
    """The plots' true outlines in local metres, if the user or the reference gives them."""
    if boundary is None and reference.boundary is not None:
        boundary = gpd.GeoSeries([reference.boundary], crs=reference.table.crs)
    area = as_area(boundary, name="The boundary")
    return None if area is None else area.in_frame(frame)


def _within_outlines(
    field: FieldData, crowns: pd.DataFrame, outlines: LocalArea
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stems and the tops that lie in the stated outlines, each with the number of its own."""
    inside = []
    for table in (field.stems[field.stems.scanned], crowns):
        plot = outlines.polygon_at(table.x.to_numpy(), table.y.to_numpy())
        inside.append(table.assign(plot=plot)[plot >= 0])
    stems, crowns = inside
    if stems.empty:
        raise InputError(
            f"No stem of {field.name} lies within the boundary",
            "give the outlines of its plots, with their CRS.",
            code="no_overlap",
        )
    return stems, crowns


def _hulls(stems: pd.DataFrame) -> LocalArea:
    by_plot = stems[["x", "y"]].groupby(stems["plot"], sort=False)
    hulls = {name: shapely.multipoints(own.to_numpy()).convex_hull for name, own in by_plot}
    return LocalArea(np.array(list(hulls.values()), object), np.array(list(hulls), object))


def _around_stems(field: FieldData, hulls: LocalArea) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stems and the crowns of plots whose outlines are not known.

    The hull of the stems is smaller than the plot, and the tops of its outermost trees often lie
    beyond it. So a crown belongs to the plot if it is in the hull, or near it and has a stem.
    """
    stems = field.stems[field.stems.scanned]
    stems = stems.assign(plot=pd.Index(hulls.ids).get_indexer(stems["plot"]))
    crowns = field.crowns
    x, y = crowns[["x", "y"]].to_numpy().T
    plot = hulls.polygon_at(x, y)
    near_plot = LocalArea(shapely.buffer(hulls.polygons, _LEANING_OUT), hulls.ids).polygon_at(x, y)
    # Where the scan ends at the plot, the crowns that reach in make up for those that are cut off.
    may_lean_out = crowns.index.isin(stems.crown) | crowns.edge.to_numpy()
    plot = np.where((plot < 0) & may_lean_out, near_plot, plot)
    return stems, crowns.assign(plot=plot)[plot >= 0]


def _has_thin_stems_in_the_middle(stems: pd.DataFrame) -> bool:
    """Whether stems grow thicker outwards, as where a wider circle counts only the thick ones."""
    by_plot = stems[["x", "y"]].groupby(stems["plot"])
    offsets = stems[["x", "y"]] - (by_plot.transform("min") + by_plot.transform("max")) / 2
    outwardness = np.hypot(offsets.x, offsets.y).groupby(stems["plot"]).rank(pct=True)
    is_thin = stems.dbh < stems.dbh.quantile(_THINNEST_SHARE)
    if not is_thin.any():
        return False
    # Evenly spread stems have ranks from 0 to 1, whose mean is 0.5 and whose variance is 1/12.
    by_chance = _DEVIATIONS_BY_CHANCE * np.sqrt(1 / 12 / is_thin.sum())
    return bool(0.5 - outwardness[is_thin].mean() > max(by_chance, _CLEARLY_INWARD))


def _sign_of_a_sample(stems: pd.DataFrame, crowns: pd.DataFrame, field: FieldData) -> str | None:
    """Why the plots seem to list only some of their stems; None if they seem to list all."""
    crowns = crowns[crowns.counted]
    heights = field.pairs.height
    upper = crowns[crowns.height >= heights.median()]
    _, with_stem, _ = stems_under_crowns(field.stems, upper)
    bare_share = 1 - len(np.unique(with_stem)) / max(len(upper), 1)
    if len(upper) and bare_share > 1 - _SHARE_WITH_A_STEM:
        return f"{bare_share:.0%} of the tall crowns in its plots have no stem under them"
    tree_count = (crowns.height >= heights.quantile(_LOWEST_SHARE)).sum()
    if len(stems) < _STEMS_PER_TREE * tree_count:
        return f"it has {len(stems):,} stems where the scan alone shows {tree_count:,} trees"
    if _has_thin_stems_in_the_middle(stems):
        return "its thin stems stand only near the middle of each plot, as in concentric plots"
    return None


def _block_totals(stems: pd.DataFrame, crowns: pd.DataFrame) -> pd.DataFrame:
    """What the crew measured in each block. A stem goes with its crown, or else the nearest."""
    _, nearest = KDTree(crowns[["x", "y"]]).query(stems[["x", "y"]])
    nearest_block = pd.Series(crowns.block.to_numpy()[nearest], stems.index)
    block = stems.crown.map(crowns.block).fillna(nearest_block).astype(int)
    amounts = pd.DataFrame({"basal_area": basal_area(stems.dbh), "biomass": stems.biomass})
    # A stem that was not measured counts as a typical one.
    amounts = amounts.fillna(amounts.median()).assign(stems=1.0)
    totals = amounts.groupby(block).sum()
    return totals.reindex(range(crowns.block.max() + 1), fill_value=0.0)


def _why_no_totals(
    stems: pd.DataFrame, crowns: pd.DataFrame, field: FieldData, sample: bool | None
) -> Note | None:
    """A note on why the plots cannot correct the totals, or None if they can."""
    outcome = "It fits the sizes of trees, but the totals are of the visible trees alone."
    if sample:
        return Note(f"Only a sample of the stems is in {field.name}. {outcome}", code="sample")
    tree_count = (crowns.canopy_area > 0).sum()
    if tree_count < _FEWEST_TREES:
        cause = (
            f"The plots of {field.name} hold only {tree_count} detected trees, and "
            f"{_FEWEST_TREES} are needed to count the hidden stems. {outcome}"
        )
        return warning(cause, code="few_plot_trees")
    unmeasured_share = stems.dbh[~stems.dead].isna().mean()
    if unmeasured_share > _MOST_UNMEASURED:
        cause = f"{unmeasured_share:.0%} of the live stems have no DBH. {outcome}"
        return warning(cause, code="many_without_dbh")
    if field.unplaced_share > _MOST_UNPLACED and sample is None:
        cause = f"{field.unplaced_share:.0%} of the stems have no position. {outcome}"
        return warning(cause, code="many_without_position")
    sign = _sign_of_a_sample(stems, crowns, field) if sample is None else None
    if sign is None:
        return None
    cause = f"What {field.name} lists looks like a sample, since {sign}. {outcome}"
    words = "If it does list every stem, give the plots' {}, or {}."
    cure = Cure(words, Option("boundary"), Option("sample", False))
    return warning(cause, cure, code="likely_sample")


def full_plots(
    field: FieldData, crowns: pd.DataFrame, outlines: LocalArea | None, sample: bool | None
) -> tuple[Plots | None, list[Note]]:
    """The plots if they list every stem, or else None; and notes that say which, and why."""
    notes = []
    if outlines is None:
        outlines = _hulls(field.stems)
        stems, crowns = _around_stems(field, outlines)
        cause = "Each plot was taken to end at its outermost stems."
        cure = Cure("For small plots, their true outlines as {} are better.", Option("boundary"))
        notes.append(Note(cause, cure, code="boundaries_assumed"))
    else:
        stems, crowns = _within_outlines(field, crowns, outlines)

    reason = _why_no_totals(stems, crowns, field, sample)
    if reason:
        return None, [reason]
    live = stems[~stems.dead]
    crowns = crowns[crowns.canopy_area > 0]
    crowns = crowns.assign(block=blocks_of(crowns))
    cause = (
        f"Every live stem from {live.dbh.min():.0f} cm in the plots was taken to be in "
        f"{field.name}, so the corrected totals are of such stems."
    )
    cure = Cure("If only some are, give {}.", Option("sample", True))
    notes.insert(0, Note(cause, cure if sample is None else "", code="totals_corrected"))
    if live.dbh.isna().any():
        cause = f"{live.dbh.isna().sum()} stems without a DBH were counted as typical ones."
        notes.append(Note(cause, code="stems_without_dbh"))
    plots = Plots(
        outlines.polygons[np.unique(crowns["plot"])],
        crowns,
        _block_totals(live, crowns),
        live.dbh.dropna().to_numpy(),
    )
    return plots, notes
