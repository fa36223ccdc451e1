"""Evaluate a result against whatever reference there is."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.errors import InputError, ParameterError
from itcnb.evaluation import crown_rules, point_rules, stem_rules
from itcnb.evaluation.outcome import Evaluation
from itcnb.evaluation.target import Target, as_target
from itcnb.io.references import Reference, read_reference, to_local

RULES = {
    "stems": ("monnet", "xiao", "tusa"),
    "crowns": ("iou", "deluzet", "monnet", "xiao", "tusa"),
    "boxes": ("iou", "deluzet", "monnet", "xiao", "tusa"),
    "points": ("parkan",),
}
_IOU_THRESHOLDS = {"crowns": 0.5, "boxes": 0.4}
_STEM_MAP_MARGIN, _SMALLEST_INVENTORIED = 1.0, 5.0
_FEWEST_POINTS = 10


def _pick_rule(rule: str | None, reference: Reference) -> str:
    fitting = RULES[reference.kind]
    if rule is not None and rule not in fitting:
        raise ParameterError(
            f"Rule {rule!r} does not apply to {reference.kind}; use {', '.join(fitting)}."
        )
    return rule or fitting[0]


def _local_boundary(boundary: Any, reference: Reference, target: Target) -> Any:
    if boundary is None and reference.boundary is None:
        return None
    if isinstance(boundary, str | PathLike):
        boundary = read_reference(Path(boundary)).table
    if boundary is None or isinstance(boundary, shapely.Geometry):
        crs = None if reference.table is None else reference.table.crs
        boundary = gpd.GeoSeries([reference.boundary if boundary is None else boundary], crs=crs)
    area = (
        to_local(boundary.geometry, target.frame).union_all()
        if hasattr(boundary, "geometry")
        else shapely.Point()
    )
    if not area.area or not area.intersects(shapely.box(*target.bounds)):
        raise InputError(
            "The plot boundary encloses nothing of the scan; give a polygon in its CRS."
        )
    return area


def _with_errors(trees: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    found = detected.reset_index(drop=True).reindex(trees.partner).set_axis(trees.index)
    errors = {
        f"{name}_error": found[name] - trees[name]
        for name in ("height", "longest_spread", "cross_spread")
        if name in trees and name in found
    }
    return trees.assign(position_error=np.hypot(found.x - trees.x, found.y - trees.y), **errors)


def _beside(trees: pd.DataFrame, matches: pd.DataFrame) -> pd.DataFrame:
    return trees.reset_index(drop=True).assign(
        **{name: matches[name].to_numpy() for name in matches}
    )


def _match_shapes(
    rule: str,
    kind: str,
    trees: gpd.GeoDataFrame,
    detected: gpd.GeoDataFrame,
    threshold: float | None,
) -> pd.DataFrame:
    if rule in RULES["stems"]:
        return _with_errors(_beside(trees, getattr(stem_rules, rule)(trees, detected)), detected)
    own, other = trees.geometry.to_numpy(), detected.geometry.to_numpy()
    other = shapely.envelope(other) if kind == "boxes" else other
    if rule == "deluzet":
        return _beside(trees, crown_rules.deluzet(own, other))
    return _beside(trees, crown_rules.iou(own, other, threshold or _IOU_THRESHOLDS[kind]))


def _match_points(
    target: Target, reference: Reference, shapes: bool
) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """The reference trees with their matches, and which detected trees they can judge."""
    result = target.result
    if result is None or len(reference.labels) != len(result.labels):
        held = f"{len(result.labels):,} points" if result else "no points"
        raise InputError(
            f"{reference.name} labels {len(reference.labels):,} points and the result has {held}; "
            "per-point labels must be for the same file, in the same order."
        )
    points, ids = result.scene.points, pd.Index(target.trees.tree_id)
    truth, labels = reference.labels[points.index], result.point_labels
    table = point_rules.parkan(truth, labels)
    if shapes:
        table = table.join(point_rules.shape_overlaps(points.xyh, truth, labels, table))
    tops = (
        pd.Series(points.height[truth > 0], np.flatnonzero(truth > 0))
        .groupby(truth[truth > 0])
        .idxmax()
    )
    top = points[tops.to_numpy(int)]
    table = table.assign(x=top.x, y=top.y, height=top.height)
    table["partner"] = np.where(
        table.outcome == "matched", ids.get_indexer(table.pop("segment")), -1
    )
    is_tiny = table.n_points < _FEWEST_POINTS
    judged = ids.isin(labels[truth > 0]) & ~np.isin(np.arange(len(ids)), table.partner[is_tiny])
    table = table[~is_tiny].reset_index(drop=True)
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y)), judged


def _placed_trees(reference: Reference, target: Target) -> tuple[gpd.GeoDataFrame, tuple[str, ...]]:
    trees = reference.in_frame(target.frame, target.bounds)
    centres = trees.geometry.centroid
    trees = trees.assign(x=centres.x, y=centres.y, height=trees.get("height", np.nan))
    # A stem may stand just outside the last point of a plot that was cut to fit it.
    scanned = centres.intersects(
        shapely.box(*target.bounds).buffer(_STEM_MAP_MARGIN * (reference.kind == "stems"))
    )
    outside = int((~scanned).sum())
    return trees[scanned], (f"{outside:,} reference trees outside the scan were left out.",) * bool(
        outside
    )


def _rule_notes(rule: str, trees: pd.DataFrame) -> tuple[str, ...]:
    notes: tuple[str, ...] = ()
    if rule in RULES["stems"] and (unknown := trees.height.isna().sum()):
        notes += (f"{unknown} reference trees have no height and were matched in the plane.",)
    if rule == "tusa" and not {"longest_spread", "crown_radius"} & set(trees):
        notes += (
            "The reference has no crown sizes, so tusa ranks as monnet does and has no Jaccard.",
        )
    return notes


def evaluate(
    result: Any,
    reference: Any,
    rule: str | None = None,
    *,
    boundary: Any = None,
    sample: bool | None = None,
    min_height: float | None = None,
    iou_threshold: float | None = None,
    shapes: bool = False,
    **reading: Any,
) -> Evaluation:
    """Compare trees with a reference.

    Parameters
    ----------
    result : Result, Survey, path or GeoDataFrame
        A result, its folder, or a table like ``result.trees``.
    reference
        Anything that `itcnb.read_reference` reads, or the name of a field of the result's cloud.
    rule : {"monnet", "xiao", "tusa", "iou", "deluzet", "parkan"}, optional
        By default monnet for stems, iou for crowns and boxes, and parkan for labelled points.
    boundary : polygon, GeoDataFrame or path, optional
        The plot. By default a stem map's convex hull plus 1 m; for crowns, the whole scan.
    sample : bool, optional
        True if the reference lists only some of the plot's trees. There is then no precision.
    min_height : float, optional
        Unmatched trees under this height are not counted as false. For a stem map the default is
        5 m, or the height that a tenth of its trees fall under if that is less; otherwise 0.
    iou_threshold : float, optional
        For the iou rule: 0.5 for crowns and 0.4 for boxes by default.
    shapes : bool
        For the parkan rule: also compute IoU by alpha-shape volume and area.
    **reading
        ``crs``, ``columns``, ``image`` and ``field``, as for `itcnb.read_reference`.

    Examples
    --------
    >>> found = pd.DataFrame({"x": [0, 9, 5], "y": [0, 9, 5], "height": [20, 20, 20]})
    >>> stems = pd.DataFrame({"x": [1, 9, 0], "y": [0, 8, 9], "height": [21, 19, 12]})
    >>> scores = evaluate(found, stems)
    >>> scores.matched, round(scores.f1, 2)
    (2, 0.67)
    """
    if iou_threshold is not None and not 0 < iou_threshold <= 1:
        raise ParameterError(
            f"iou_threshold cannot be {iou_threshold}; give a share above 0, up to 1."
        )
    target = as_target(result)
    known = target.read(reference, **reading)
    rule, detected = _pick_rule(rule, known), target.trees
    area, notes = _local_boundary(boundary, known, target), known.notes
    if known.kind == "points":
        trees, judged = _match_points(target, known, shapes)
        trees = trees if area is None else trees[trees.intersects(area)]
    else:
        trees, outside = _placed_trees(known, target)
        trees = trees if area is None else trees[shapely.intersects_xy(area, trees.x, trees.y)]
        if area is None and known.kind == "stems" and len(trees):
            area = shapely.multipoints(trees[["x", "y"]].to_numpy()).convex_hull.buffer(
                _STEM_MAP_MARGIN
            )
        notes += outside + _rule_notes(rule, trees)
        trees, judged = (
            _match_shapes(rule, known.kind, trees, detected, iou_threshold),
            np.ones(len(detected), bool),
        )
    if min_height is None:
        min_height = (
            np.nanmin([_SMALLEST_INVENTORIED, trees.height.quantile(0.1)])
            if known.kind == "stems"
            else 0
        )
    is_sample = known.sample if sample is None else sample
    judged = judged & (detected.height >= min_height).to_numpy() & (not is_sample)
    if area is not None:
        judged = judged & shapely.intersects_xy(area, detected.x, detected.y)
    partner = trees.pop("partner").to_numpy()
    outcome = np.select(
        [np.isin(np.arange(len(detected)), partner), judged], ["matched", "false"], "ignored"
    )
    trees = trees.assign(tree_id=np.append(detected.tree_id, 0)[partner])
    notes += ("The reference is a sample, so there is no precision.",) * is_sample
    detected = detected.drop(columns=["crown_x", "crown_y"]).assign(outcome=outcome)
    on_map = (
        None if area is None else shapely.transform(area, target.frame.to_map, interleaved=False)
    )
    return Evaluation(rule, target.on_map(trees), target.on_map(detected), on_map, is_sample, notes)
