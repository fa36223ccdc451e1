"""Apply a rule to a reference of any kind, and so give each reference tree its partner."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Note, Option
from itcnb.evaluation import coverage
from itcnb.evaluation.alignment import Shift, moved
from itcnb.evaluation.local_trees import LocalTrees
from itcnb.evaluation.rules import overlaps
from itcnb.evaluation.rules.pairing import NO_PARTNER
from itcnb.evaluation.rules.stems import monnet, tusa, xiao
from itcnb.io.references.reference import CENTRE_COLUMNS, Reference
from itcnb.io.references.tree_ids import same_points
from itcnb.io.tables.columns import listing
from itcnb.results.result import Result

_STEM_RULES = {"monnet": monnet, "xiao": xiao, "tusa": tusa}
# The customary limits: one half for outlines, and a little less for boxes drawn on photographs.
_IOU_THRESHOLDS = {"crowns": 0.5, "boxes": 0.4}
# A labelled tree with fewer points than this is too little seen to be scored.
_FEWEST_POINTS = 10
# Two clouds are copies of one scan if this share of the points of the smaller are in the larger.
_SHARE_OF_SAME_POINTS = 0.9


class Matches(NamedTuple):
    """What a rule found, in local metres."""

    trees: gpd.GeoDataFrame  # the reference trees in the plot, with ``outcome`` and ``partner``
    plot: shapely.Geometry | None  # the area in which every tree is listed
    is_covered: np.ndarray  # for each detected tree, whether the reference covers it at all
    notes: tuple[Note, ...] = ()


def _with_errors(trees: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """Add how far each match is from its reference tree, and how much larger it is."""
    # A row for each reference tree, holding its match; all NaN for a tree that has none.
    found = detected.reset_index(drop=True).reindex(trees.partner)
    found = found.set_axis(trees.index)
    errors = {"position_error": np.hypot(found.x - trees.x, found.y - trees.y)}
    for measure in ("height", "longest_spread", "cross_spread"):
        if measure in trees and measure in found:
            errors[f"{measure}_error"] = found[measure] - trees[measure]
    return trees.assign(**errors)


def _with_outcomes(trees: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    """The reference trees with a rule's columns, which replace any of the same name."""
    columns = {name: outcomes[name].to_numpy() for name in outcomes}
    return trees.reset_index(drop=True).assign(**columns)


def _apply_rule(
    rule: str,
    kind: str,
    trees: gpd.GeoDataFrame,
    detected: gpd.GeoDataFrame,
    iou_threshold: float | None,
) -> gpd.GeoDataFrame:
    if rule in _STEM_RULES:
        outcomes = _STEM_RULES[rule](trees, detected)
        return _with_errors(_with_outcomes(trees, outcomes), detected)

    crowns = trees.geometry.to_numpy()
    if rule == "inside":
        tops = shapely.points(detected[["x", "y"]].to_numpy(float))
        return _with_outcomes(trees, overlaps.inside(crowns, tops))

    segments = detected.geometry.to_numpy()
    if kind == "boxes":
        # Even a perfect round crown fills only 79 % of its box, so boxes are compared with boxes.
        segments = shapely.envelope(segments)
    if rule == "deluzet":
        outcomes = overlaps.deluzet(crowns, segments)
    else:
        outcomes = overlaps.iou(crowns, segments, iou_threshold or _IOU_THRESHOLDS[kind])
    return _with_outcomes(trees, outcomes)


def _no_height_note(reference: Reference, count: int) -> Note:
    cause = f"{count} reference trees have no height and were matched in the plane."
    cure = ""
    if reference.kind == "stems" and "height" not in reference.table:
        columns = [name for name in reference.table if name not in ("geometry", *CENTRE_COLUMNS)]
        if columns:
            cause += f" No height column was found among {listing(columns)}"
            cure = Cure("name one with {}.", Option("columns", {"height": None}))
        else:
            cause += " No height column was found, and there is none besides the position."
    return Note(cause, cure, code="matched_in_plane")


def _rule_notes(
    rule: str, trees: pd.DataFrame, reference: Reference, detected: pd.DataFrame
) -> list[Note]:
    """What the rule had to do without."""
    notes = []
    without_height = trees.height.isna().sum()
    if rule in _STEM_RULES and without_height:
        notes.append(_no_height_note(reference, without_height))
    detected_without_height = detected.height.isna().sum()
    if rule in _STEM_RULES and detected_without_height:
        cause = (
            f"{detected_without_height:,} detected trees have no height, so they were matched in "
            "the plane, and none was too short to count as false"
        )
        cure = "give them a column height, in metres above the ground."
        notes.append(Note(cause, cure, code="matched_in_plane"))
    has_crown_sizes = "longest_spread" in trees or "crown_radius" in trees
    if rule == "tusa" and not has_crown_sizes:
        cause = "The reference has no crown sizes, so tusa ranks as monnet does and has no Jaccard."
        notes.append(Note(cause, code="no_crown_sizes"))
    return notes


def _placed_trees(
    local: LocalTrees, reference: Reference, shifts: Mapping[Any, Shift]
) -> tuple[gpd.GeoDataFrame, pd.Series]:
    """All the reference trees in local metres, with x, y and height; and the plot of each."""
    trees = reference.in_frame(local.frame, local.bounds).reset_index(drop=True)
    centres = trees.geometry.centroid
    trees = trees.assign(x=centres.x, y=centres.y, height=trees.get("height", np.nan))
    plot_names = coverage.plot_of_trees(trees, reference.plot_column)
    if reference.plot_column in trees:
        trees[reference.plot_column] = plot_names
    if reference.kind == "stems":
        coverage.refuse_centres(trees, plot_names, reference)
    return moved(trees, plot_names, shifts), plot_names


def _scanned_trees(
    trees: pd.DataFrame, plot_names: pd.Series, kind: str, local: LocalTrees
) -> tuple[np.ndarray, list[Note]]:
    """Which reference trees the scan could have shown, and notes on the others."""
    is_scanned = coverage.is_scanned(trees, plot_names, kind, local)
    if is_scanned.all():
        return is_scanned, []
    cause = f"{(~is_scanned).sum():,} reference trees outside the scan were left out."
    is_plot_outside = ~plot_names.isin(plot_names[is_scanned])
    outside = plot_names[is_plot_outside].unique().tolist()
    if outside and plot_names.nunique() > 1:
        cause += f" They include the whole of {coverage.named(outside)}."
    return is_scanned, [Note(cause, code="reference_not_scanned")]


def match_mapped_trees(
    local: LocalTrees,
    reference: Reference,
    plot: shapely.Geometry | None,
    rule: str,
    iou_threshold: float | None,
    shifts: Mapping[Any, Shift],
) -> Matches:
    """Match a reference of stems, crowns or boxes, after moving each plot by its shift."""
    trees, plot_names = _placed_trees(local, reference, shifts)
    is_in_area = coverage.is_in_plot(trees, local.area)
    trees = trees[is_in_area]
    plot_names = plot_names[is_in_area]
    is_scanned, notes = _scanned_trees(trees, plot_names, reference.kind, local)
    beyond_area = np.count_nonzero(~is_in_area)
    if beyond_area:
        cause = f"{beyond_area:,} reference trees outside the area of interest were left out."
        notes.append(Note(cause, code="reference_outside_area"))
    is_counted = is_scanned & coverage.is_in_plot(trees, plot)
    trees = trees[is_counted]
    plot_names = plot_names[is_counted]
    notes += _rule_notes(rule, trees, reference, local.trees)

    if plot is None and reference.kind == "stems" and len(trees) > 0:
        by_plot = trees[["x", "y"]].groupby(plot_names, observed=True)
        outlines = pd.Series({name: coverage.plot_around_stems(own) for name, own in by_plot})
        notes += coverage.boundary_notes(plot_names, outlines, local.trees)
        plot = shapely.union_all(outlines.to_numpy())
    trees = _apply_rule(rule, reference.kind, trees, local.trees, iou_threshold)
    return Matches(trees, plot, is_covered=np.ones(len(local.trees), bool), notes=tuple(notes))


def _result_with_points(local: LocalTrees, reference: Reference) -> Result:
    result = local.result
    if result is None:
        raise InputError(
            f"{reference.name} labels single points, and a survey or a table of trees holds no "
            "points to compare them with",
            "score the result of itcnb.segment on the same file, or a labelled copy of that file.",
            code="needs_points",
        )
    return result


def _labels_of_own_points(
    result: Result, reference: Reference
) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The reference's label for each point of the result's file, which may be another copy."""
    own_count = len(result.labels)
    labelled_count = len(reference.labels)
    if reference.cloud is not None and result.scene.has_cloud:
        rows = same_points(result.scene.cloud, reference.cloud)
        shared_count = np.count_nonzero(rows >= 0)
        if shared_count >= _SHARE_OF_SAME_POINTS * min(own_count, labelled_count):
            # A point that the reference lacks has row -1, which picks the 0 that is put last.
            labels = np.append(reference.labels, 0)[rows]
            if shared_count == own_count == labelled_count:
                return labels, ()
            cause = (
                f"The detected trees' cloud has {own_count:,} points and the reference's "
                f"{labelled_count:,}. Only the {shared_count:,} that are in both were compared."
            )
            return labels, (Note(cause, code="points_differ"),)
    if own_count != labelled_count:
        raise InputError(
            f"{reference.name} labels {labelled_count:,} points and the result has "
            f"{own_count:,} points",
            "per-point labels must be for the same file, in the same order.",
            code="bad_values",
        )
    return reference.labels, ()


def _highest_points(truth: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The index of each reference tree's highest point, in the order of the trees' ids."""
    labelled = np.flatnonzero(truth > 0)
    by_tree = pd.Series(heights[labelled], index=labelled).groupby(truth[labelled])
    return by_tree.idxmax().to_numpy(int)


def match_labelled_points(
    local: LocalTrees, reference: Reference, plot: shapely.Geometry | None, shapes: bool
) -> Matches:
    """Match a reference that gives a tree id for each point, by the rule of Parkan and Tuia."""
    result = _result_with_points(local, reference)
    points = result.scene.points
    in_file_order, notes = _labels_of_own_points(result, reference)
    truth = in_file_order[points.index]
    labels = result.point_labels

    table = overlaps.parkan(truth, labels)
    if shapes:
        table = table.join(overlaps.shape_overlaps(points.xyh, truth, labels, table))
    tops = points[_highest_points(truth, points.height)]
    table = table.assign(x=tops.x, y=tops.y, height=tops.height)

    detected_ids = pd.Index(result.trees.tree_id)
    best_segment_row = detected_ids.get_indexer(table.pop("segment"))
    table["partner"] = np.where(table.outcome == "matched", best_segment_row, NO_PARTNER)

    # A tiny tree is not scored, and so neither is the segment that found it.
    is_tiny = table.n_points < _FEWEST_POINTS
    found_tiny_tree = np.isin(np.arange(len(detected_ids)), table.partner[is_tiny])
    has_labelled_point = detected_ids.isin(labels[truth > 0])
    table = table[~is_tiny].reset_index(drop=True)

    trees = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y))
    trees = trees[coverage.is_in_plot(trees, plot) & coverage.is_in_plot(trees, local.area)]
    return Matches(trees, plot, is_covered=has_labelled_point & ~found_tiny_tree, notes=notes)
