"""Evaluate a result against whatever reference there is, and look for what makes a score wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from itcnb.core.errors import ParameterError
from itcnb.core.notes import Cure, Note, Option
from itcnb.evaluation import alignment, coverage
from itcnb.evaluation.alignment import Shift
from itcnb.evaluation.local_trees import LocalTrees, as_local_trees
from itcnb.evaluation.matching import Matches, match_labelled_points, match_mapped_trees
from itcnb.evaluation.scores import Evaluation
from itcnb.io.references.reference import Reference

# The rules that suit each kind of reference. The first is its default.
RULES = {
    "stems": ("monnet", "xiao", "tusa"),
    "crowns": ("iou", "deluzet", "inside", "monnet", "xiao", "tusa"),
    "boxes": ("iou", "deluzet", "inside", "monnet", "xiao", "tusa"),
    "points": ("parkan",),
}
# These compare two outlines, so they cannot score detected trees that are only tops.
_RULES_OF_OUTLINES = ("iou", "deluzet")


def _pick_rule(rule: str | None, reference: Reference, local: LocalTrees) -> str:
    suitable = RULES[reference.kind]
    if local.are_tops:
        if rule in suitable and rule in _RULES_OF_OUTLINES:
            raise ParameterError(
                f"Rule {rule!r} compares outlines, and the detected trees are only tops",
                Cure("give their crowns as polygons, or use {}.", Option("rule", "inside")),
            )
        suitable = tuple(name for name in suitable if name not in _RULES_OF_OUTLINES)
    if rule is None:
        return suitable[0]
    if rule not in suitable:
        raise ParameterError(
            f"Rule {rule!r} does not apply to {reference.kind}", f"use {', '.join(suitable)}."
        )
    return rule


@dataclass(frozen=True)
class Scoring:
    """Detected trees, a reference, and the terms on which they are compared."""

    local: LocalTrees
    reference: Reference
    rule: str
    stated_plot: shapely.Geometry | None
    is_sample: bool
    min_height: float | None
    iou_threshold: float | None
    shapes: bool

    def match(self, shifts: Mapping[Any, Shift]) -> Matches:
        """Pair the trees, with each plot of the reference moved by its shift, if it has one."""
        if self.reference.kind == "points":
            return match_labelled_points(self.local, self.reference, self.stated_plot, self.shapes)
        return match_mapped_trees(
            self.local, self.reference, self.stated_plot, self.rule, self.iou_threshold, shifts
        )

    def detected_trees(self, matches: Matches) -> gpd.GeoDataFrame:
        """The detected trees in local metres, each marked as matched, false or ignored."""
        min_height = self.min_height
        if min_height is None:
            min_height = coverage.lowest_listed_height(matches.trees, self.reference.kind)

        detected = self.local.trees
        is_matched = np.isin(np.arange(len(detected)), matches.trees.partner)
        # A tree of unknown height counts, or a table without heights would have no false trees.
        is_tall_enough = ~(detected.height < min_height).to_numpy()
        is_in_plot = coverage.is_in_plot(detected, matches.plot)
        would_be_listed = matches.is_covered & is_tall_enough & is_in_plot & (not self.is_sample)
        outcome = np.select([is_matched, would_be_listed], ["matched", "false"], default="ignored")
        detected = detected.drop(columns=["crown_x", "crown_y"]).assign(outcome=outcome)
        return coverage.with_plots(detected, matches.trees, self.reference.plot_column)

    def evaluation(self, matches: Matches) -> Evaluation:
        """The outcome of every tree, back on the map."""
        notes = self.local.notes + self.reference.notes + matches.notes
        if self.is_sample:
            notes += (Note("The reference is a sample, so there is no precision.", code="sample"),)
        local = self.local
        # A match's id replaces its row. No partner is row -1, which picks the 0 that is put last.
        id_of_row = np.append(local.trees.tree_id, 0)
        tree_ids = id_of_row[matches.trees.partner.to_numpy()]
        return Evaluation(
            rule=self.rule,
            reference=local.on_map(matches.trees.drop(columns="partner").assign(tree_id=tree_ids)),
            detected=local.on_map(self.detected_trees(matches)),
            boundary=None if matches.plot is None else local.shapes_on_map(matches.plot),
            sample=self.is_sample,
            notes=notes,
        )


def prepare_scoring(
    result: Any,
    reference: Any,
    rule: str | None = None,
    *,
    boundary: Any = None,
    sample: bool | None = None,
    min_height: float | None = None,
    iou_threshold: float | None = None,
    shapes: bool = False,
    shift: Any = None,
    **reading: Any,
) -> Scoring:
    """Read and check the arguments of `itcnb.evaluate`."""
    if iou_threshold is not None and not 0 < iou_threshold <= 1:
        raise ParameterError(
            f"iou_threshold cannot be {iou_threshold}", "give a share above 0, up to 1."
        )
    local = as_local_trees(result, reading.get("field"), reference)
    reference = local.read(reference, **reading)
    if shift is not None and reference.kind == "points":
        raise ParameterError(
            "Labelled points are the scan's own, and cannot lie off",
            Cure("drop {}.", Option("shift")),
        )
    return Scoring(
        local=local,
        reference=reference,
        rule=_pick_rule(rule, reference, local),
        stated_plot=coverage.stated_plot(boundary, reference, local),
        is_sample=reference.sample if sample is None else sample,
        min_height=min_height,
        iou_threshold=iou_threshold,
        shapes=shapes,
    )


def _estimate(scoring: Scoring, matches: Matches) -> alignment.ShiftEstimate:
    plots = coverage.plot_of_trees(matches.trees, scoring.reference.plot_column)
    return alignment.estimate_shifts(
        matches.trees, plots, scoring.local.trees, scoring.local.bounds
    )


def _sheet_notes(scoring: Scoring, matches: Matches) -> list[Note]:
    """Notes on heights in another unit, and on plots that the sheet does not tell apart."""
    if scoring.reference.kind != "stems":
        return []
    notes = coverage.height_unit_notes(matches.trees, scoring.local.trees)
    if scoring.stated_plot is None:
        plots = coverage.plot_of_trees(matches.trees, scoring.reference.plot_column)
        false_trees = scoring.detected_trees(matches).query("outcome == 'false'")
        notes += coverage.separate_group_notes(matches.trees, plots, false_trees)
    return notes


def _score_change(before: Evaluation, after: Evaluation) -> tuple[float, str]:
    """What a shift gains in F1, or in recall where there is no F1; and the same in words."""
    name, label = ("f1", "F1") if np.isfinite(before.f1) else ("recall", "recall")
    old, new = before.scores[name], after.scores[name]
    return new - old, f"{label} from {old:.3f} to {new:.3f}"


def _shift_notes(scoring: Scoring, matches: Matches, before: Evaluation) -> list[Note]:
    """Notes on a stem map that lies far enough off to lower the score."""
    if scoring.reference.kind != "stems":
        return []
    estimate = _estimate(scoring, matches)
    notes = alignment.ambiguity_notes(estimate)
    if estimate.is_noticeable():
        gain, change = _score_change(before, scoring.evaluation(scoring.match(estimate.shifts)))
        moves = alignment.shift_listing(estimate.shifts)
        cause = f"The stem map looks shifted: moving {moves} would take {change}."
        if gain > 0:
            notes.insert(0, Note(cause, alignment.APPLY_SHIFT, code="stems_shifted"))
    return notes


def _checked_evaluation(scoring: Scoring, shift: Any) -> Evaluation:
    """The evaluation with notes on what looks wrong, after the `shift` that was asked for."""
    matches = scoring.match(shifts={})
    before = scoring.evaluation(matches)
    if shift is None:
        notes = _sheet_notes(scoring, matches) + _shift_notes(scoring, matches, before)
        return replace(before, notes=(*before.notes, *notes))

    estimate = _estimate(scoring, matches) if alignment.is_auto(shift) else None
    shifts = estimate.shifts if estimate else alignment.given_shifts(shift)
    matches = scoring.match(shifts)
    after = scoring.evaluation(matches)
    notes = [*after.notes, *_sheet_notes(scoring, matches)]
    if shifts:
        _, change = _score_change(before, after)
        cause = f"Moving {alignment.shift_listing(shifts)} took {change}."
        notes.append(Note(cause, code="shift_applied"))
    if estimate:
        notes += alignment.search_notes(estimate)
    return replace(after, notes=tuple(notes), shifts=dict(shifts), unshifted=before)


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
    shift: str | tuple[float, float] | None = None,
    **reading: Any,
) -> Evaluation:
    """Compare trees with a reference.

    A rule pairs reference trees with detected ones, one to one. A reference tree left over was
    missed. A detected tree left over is false, unless the reference would not have listed it.
    Read the notes: they say if a stem map looks shifted, or its heights do not look like metres.

    Parameters
    ----------
    result : Result, Survey, Cloud, path or GeoDataFrame
        The detected trees: a result, its folder, or a table like ``result.trees``. Or those of
        another program, such as lidR: a cloud with a tree id for each point, a table or layer of
        tops, a layer of crowns, or a GeoTIFF of crown ids.
    reference : Reference, path, table, array or str
        Anything that `itcnb.read_reference` reads, or the name of a field of the result's cloud.
    rule : {"monnet", "xiao", "tusa", "iou", "deluzet", "inside", "parkan"}, optional
        By default monnet for stems, iou for crowns and boxes, and parkan for labelled points.
        Tops without crowns are scored against crowns and boxes by inside. The Notes say what each
        rule does.
    boundary : polygon, GeoDataFrame or path, optional
        The plot. By default the convex hull of each plot's stems plus 1 m; for crowns, the whole
        scan.
    sample : bool, optional
        True if the reference lists only some of the plot's trees. There is then no precision.
    min_height : float, optional
        Unmatched trees under this height, in metres, are not counted as false. For a stem map the
        default is 5 m, or the height that a tenth of its trees fall under if that is less;
        otherwise it is 0.
    iou_threshold : float, optional
        For the iou rule, the least intersection over union: by default 0.5 for crowns and 0.4 for
        boxes.
    shapes : bool
        For the parkan rule: also compute IoU by alpha-shape volume and area, which is slow.
    shift : "auto" or (float, float), optional
        Move the reference trees by so many metres east and north before they are matched. "auto"
        estimates a shift of up to 10 m for each plot, which flatters the score a little. A
        boundary that is given stays where it is.
    **reading
        ``crs``, ``columns``, ``height_units``, ``image`` and ``field``, as for
        `itcnb.read_reference`. If only the detected trees are a cloud, ``field`` is theirs.

    Returns
    -------
    Evaluation
        The outcome of every tree on both sides, and the scores.

    Raises
    ------
    InputError
        If the reference or the boundary does not overlap the scan, or labels other points; or if
        the stems all have the position of their plot's centre.
    ParameterError
        If the rule does not suit these kinds of trees, or the shift is not two numbers.

    Notes
    -----
    monnet
        Tops pair up, closest first, while under 2.1 m + 0.14 × the reference height apart in 3-D.
    xiao
        A tree is matched if exactly one top lies within 2 m of its own.
    tusa
        As monnet, but pairs whose crowns share more volume go first.
    iou
        As many pairs as possible whose shared area, over their joint area, reaches the threshold.
    deluzet
        A crown and a segment match if each holds over half of the other.
    inside
        As many pairs as possible of a crown and a top that lies in it. A further top is false.
    parkan
        A tree and a segment match if they share over half of their joint points.

    References
    ----------
    Monnet, J.-M., Mermin, E., Chanussot, J. and Berger, F. (2010). Tree top detection using local
    maxima filtering: a parameter sensitivity analysis. Proceedings of Silvilaser 2010, Freiburg.

    Xiao, W., Zaforemska, A., Smigaj, M., Wang, Y. and Gaulton, R. (2019). Mean shift segmentation
    assessment for individual forest tree delineation from airborne lidar data. Remote Sensing 11,
    1263. Section 3.3.

    Tusa, E., Monnet, J.-M., Barré, J.-B., Dalla Mura, M., Dalponte, M. and Chanussot, J. (2020).
    Individual tree segmentation based on mean shift and crown shape model for temperate forest.
    IEEE Geoscience and Remote Sensing Letters, doi:10.1109/LGRS.2020.3012718. Section IV.

    Deluzet, M., Erudel, T., Briottet, X., Sheeren, D. and Fabre, S. (2022). Individual tree crown
    delineation method based on multi-criteria graph using geometric and spectral information:
    application to several temperate forest sites. Remote Sensing 14, 1083. Section 2.5.

    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Equations 7 to 12.

    Examples
    --------
    >>> import pandas as pd
    >>> found = pd.DataFrame({"x": [0, 9, 5], "y": [0, 9, 5], "height": [20, 20, 20]})
    >>> stems = pd.DataFrame({"x": [1, 9, 0], "y": [0, 8, 9], "height": [21, 19, 12]})
    >>> evaluation = evaluate(found, stems)
    >>> evaluation.matched, round(evaluation.f1, 2)
    (2, 0.67)

    The same stems, mapped 6 m too far east:

    >>> corrected = evaluate(found, stems.assign(x=stems.x + 6), shift=(-6, 0))
    >>> corrected.unshifted.matched, corrected.matched
    (0, 2)
    """
    scoring = prepare_scoring(
        result,
        reference,
        rule,
        boundary=boundary,
        sample=sample,
        min_height=min_height,
        iou_threshold=iou_threshold,
        shapes=shapes,
        shift=shift,
        **reading,
    )
    return _checked_evaluation(scoring, shift)
