"""Find how far a stem map lies off the detected trees, and move it plot by plot.

A GPS fix under canopy is often metres out, and every stem that was measured from it shares the
error. So we try each shift on a grid, and ask how much likelier the tops around each stem are if
that shift is true than if they stand there by chance. The logarithms of those ratios add up, over
the stems, to the *evidence* for the shift.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.core.errors import ParameterError
from itcnb.core.notes import Cure, Note, Option
from itcnb.evaluation.coverage import WHOLE_MAP, named
from itcnb.io.references.reference import Bounds

#: Shifts of up to this many metres, east or north, are found.
LONGEST_SHIFT = 10.0
_STEP = 0.5
# The grid reaches a little further, so that the longest shift is a peak and not an edge.
_REACH = LONGEST_SHIFT + 2
_STEPS = np.arange(-_REACH, _REACH + _STEP, _STEP)
_EAST, _NORTH = np.meshgrid(_STEPS, _STEPS)

# How far a top usually is from its own stem, across and in height: standard deviations in metres.
_POSITION_ERROR = 1.0
_HEIGHT_ERROR = 2.0
# The share of the stems that have a top of their own, for a poor method and for a fair one.
_SHARES_DETECTED = (0.15, 0.5)
# Chance is measured over about this many metres. A shift must then put stems on single tops, and
# gains nothing by moving them to a taller or denser part of the stand.
_NEIGHBOURHOOD = 4.0
# Without this floor, a stem that fits no top at all would vote for the least bad of them.
_LEAST_CHANCE = 0.002
# Stems nearer than this many metres share one top, so only the tallest of them votes.
_CLUMP_RADIUS = 2.0
# More stems than this would add time and no certainty.
_MOST_VOTERS = 300

# Shifts further apart than this many metres are different answers, not the same one blurred.
_RIVAL_DISTANCE = 2.5
# Some of the many shifts fit by luck. Evidence of 8 is odds of about 3,000 to 1 against luck.
_CONVINCING_EVIDENCE = 8.0
# The best shift must lead its rivals by this much: odds of about 50 to 1.
_CONVINCING_LEAD = 4.0
# Luck parts strong rivals by more, so the lead must also be this share of the best evidence.
_LEAD_SHARE = 0.3

# A moved stem takes the place of another if it comes within this share of the stems' spacing, and
# within this many metres of its height. In a natural stand, about one stem in twenty does.
_SAME_PLACE = 0.25
_SAME_HEIGHT = 1.0
_SHARE_IN_ROWS = 0.4

# Leaning trees alone put the tops of a whole plot a metre or so from their stems.
_NOTICEABLE_SHIFT = 2.0
_MOST_SHIFTS_LISTED = 8

APPLY_SHIFT = Cure("To apply that, give {}.", Option("shift", "auto"))


class Shift(NamedTuple):
    """What is added to the position of each stem, in metres."""

    east: float
    north: float


def _voters(stems: pd.DataFrame) -> np.ndarray:
    """The x, y and height of the stems that a scan is likeliest to show: the tallest around."""
    tallest_first = stems.sort_values("height", ascending=False, kind="stable")
    rows = tallest_first[["x", "y", "height"]].to_numpy(float)
    # The second of each pair is the later row, and so the shorter stem.
    pairs = KDTree(rows[:, :2]).query_pairs(_CLUMP_RADIUS, output_type="ndarray")
    return np.delete(rows, pairs[:, 1], axis=0)[:_MOST_VOTERS]


def _bell(difference: np.ndarray, deviation: float) -> np.ndarray:
    return np.exp(-0.5 * (difference / deviation) ** 2)


def _fit_of_stem(offsets: np.ndarray) -> np.ndarray:
    """How well a stem fits some top under each shift, from each top's offset in x, y and height."""
    east, north, up = offsets.T
    fit_east = _bell(east[:, None] - _STEPS, _POSITION_ERROR)
    fit_north = _bell(north[:, None] - _STEPS, _POSITION_ERROR)
    # An unknown height makes no difference in height.
    fit_up = _bell(np.nan_to_num(up), _HEIGHT_ERROR)
    # This product multiplies each top's three fits, and sums over the tops.
    return (fit_north.T * fit_up) @ fit_east


def _blurred(values: np.ndarray) -> np.ndarray:
    """For each shift, a weighted sum of the values of the shifts around it."""
    weights = _bell(_STEPS[:, None] - _STEPS, _NEIGHBOURHOOD)
    return weights @ values @ weights


def _is_scanned(stem: np.ndarray, scan: Bounds) -> np.ndarray:
    """Which shifts leave a stem inside the scan."""
    west, south, east, north = scan
    x = stem[0] + _EAST
    y = stem[1] + _NORTH
    return (x >= west) & (x <= east) & (y >= south) & (y <= north)


class ShiftSearch:
    """The tops of a scan, ready to be compared with the stems of one plot after another."""

    def __init__(self, detected: pd.DataFrame, scan: Bounds) -> None:
        self._tops = detected[["x", "y", "height"]].to_numpy(float)
        self._index = KDTree(self._tops[:, :2])
        self._scan = scan

    def _ratio_to_chance(self, stem: np.ndarray) -> np.ndarray:
        """How many times better than by chance one stem fits the tops, under each shift."""
        # With p=inf the search covers a square, as the grid does.
        nearby = self._index.query_ball_point(stem[:2], _REACH + 2 * _POSITION_ERROR, p=np.inf)
        fit = _fit_of_stem(self._tops[nearby] - stem) + _LEAST_CHANCE
        is_scanned = _is_scanned(stem, self._scan)
        # Nearly all shifts are wrong, so the mean fit of those around a shift is what chance gives.
        # Beyond the scan, the lack of a top says nothing, and the ratio is not used.
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = _blurred(fit * is_scanned) / _blurred(is_scanned)
            return np.where(is_scanned, fit / chance, 1)

    def evidence(self, stems: pd.DataFrame) -> np.ndarray:
        """The evidence for each shift of the grid, from stems that stand in the scan."""
        shares = np.reshape(_SHARES_DETECTED, (-1, 1, 1))
        evidence_by_share = np.zeros((len(shares), *_EAST.shape))
        for stem in _voters(stems):
            # Either the stem has a top of its own, or all the tops around it are there by chance.
            evidence_by_share += np.log(shares * self._ratio_to_chance(stem) + (1 - shares))
        return evidence_by_share.max(axis=0)


def convincing_shift(evidence: np.ndarray) -> Shift | None:
    """The shift that beats both luck and every other shift, if there is one."""
    best = evidence.argmax()
    is_rival = np.hypot(_EAST - _EAST.flat[best], _NORTH - _NORTH.flat[best]) > _RIVAL_DISTANCE
    # A plantation fits itself when moved by a row, and then the best shift has no lead.
    lead = evidence.max() - evidence[is_rival].max()
    lead_needed = max(_CONVINCING_LEAD, _LEAD_SHARE * evidence.max())
    if evidence.max() < _CONVINCING_EVIDENCE or lead < lead_needed:
        return None
    # At the edge of the grid, a better shift may lie just beyond it.
    if max(abs(_EAST.flat[best]), abs(_NORTH.flat[best])) == _REACH:
        return None
    # A mean that is weighted by the odds falls between the steps of the grid.
    odds = np.exp(evidence - evidence.max()) * ~is_rival
    east = np.average(_EAST, weights=odds)
    north = np.average(_NORTH, weights=odds)
    # Adding 0 turns -0.0 into 0.0.
    return Shift(east=round(float(east), 1) + 0, north=round(float(north), 1) + 0)


def maps_onto_itself(stems: pd.DataFrame, shift: Shift) -> bool:
    """Whether a shift puts many stems where others like them stand, as a plantation's row does."""
    positions = stems[["x", "y"]].to_numpy(float)
    heights = stems.height.to_numpy(float)
    index = KDTree(positions)
    # The nearest is the stem itself, so the second nearest gives the spacing.
    spacings, _ = index.query(positions, k=[2])
    distances, nearest = index.query(positions + shift)
    is_another = nearest != np.arange(len(stems))
    is_close = distances < _SAME_PLACE * np.median(spacings)
    is_alike = np.abs(np.nan_to_num(heights[nearest] - heights)) < _SAME_HEIGHT
    return bool(np.mean(is_another & is_close & is_alike) > _SHARE_IN_ROWS)


def fits_better_elsewhere(evidence: np.ndarray) -> bool:
    """Whether the stems fit no better than chance where they are, but well under some shift."""
    is_in_place = np.hypot(_EAST, _NORTH) <= _POSITION_ERROR
    return bool(evidence[is_in_place].max() <= 0 and evidence.max() >= _CONVINCING_EVIDENCE)


class ShiftEstimate(NamedTuple):
    """What the search made of each plot."""

    shifts: dict[Any, Shift]  # by plot, where one is convincing
    unknown: list[Any]  # the other plots
    ambiguous: list[Any]  # those of the others that fit several shifts, but not where they are

    def is_noticeable(self) -> bool:
        """Whether any plot is further off than leaning trees would explain."""
        return any(math.hypot(*shift) >= _NOTICEABLE_SHIFT for shift in self.shifts.values())


def is_auto(shift: Any) -> bool:
    """Whether the user asks for the shift to be estimated."""
    return isinstance(shift, str) and shift == "auto"


def given_shifts(shift: Any) -> dict[Any, Shift]:
    """The user's two numbers, as a shift of the whole map; no shift for None."""
    if shift is None:
        return {}
    try:
        numbers = np.asarray(shift, float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.shape != (2,) or not np.isfinite(numbers).all():
        raise ParameterError(
            f"shift cannot be {shift!r}", "give 'auto', or (east, north) in metres."
        )
    return {WHOLE_MAP: Shift(*numbers.tolist())}


def moved(
    trees: gpd.GeoDataFrame, plots: pd.Series, shifts: Mapping[Any, Shift]
) -> gpd.GeoDataFrame:
    """Trees in local metres, each moved by its plot's shift, or else by that of the whole map."""
    if not shifts:
        return trees
    default = shifts.get(WHOLE_MAP, Shift(east=0.0, north=0.0))
    offsets = np.array([shifts.get(plot, default) for plot in plots]).reshape(-1, 2)
    shapes = trees.geometry.to_numpy()
    corners, tree_of_corner = shapely.get_coordinates(shapes, return_index=True)
    shapes = shapely.set_coordinates(shapes.copy(), corners + offsets[tree_of_corner])
    return trees.assign(x=trees.x + offsets[:, 0], y=trees.y + offsets[:, 1], geometry=shapes)


def estimate_shifts(
    stems: pd.DataFrame, plots: pd.Series, detected: pd.DataFrame, scan: Bounds
) -> ShiftEstimate:
    """Search for the shift of each plot, since each has a GPS fix of its own."""
    search = ShiftSearch(detected, scan)
    shifts = {}
    undecided = {}
    in_rows = []
    for plot, own in stems[["x", "y", "height"]].groupby(plots, observed=True):
        evidence = search.evidence(own)
        shift = convincing_shift(evidence)
        if shift is None:
            undecided[plot] = evidence
        elif maps_onto_itself(own, shift):
            in_rows.append(plot)
        else:
            shifts[plot] = shift

    # Plots that are too small to tell alone may share one error, such as a wrong datum.
    if len(undecided) > 1:
        shared = convincing_shift(np.sum(list(undecided.values()), axis=0))
        if shared is not None:
            shifts |= dict.fromkeys(undecided, shared)
            return ShiftEstimate(shifts, unknown=in_rows, ambiguous=[])
    ambiguous = [plot for plot, evidence in undecided.items() if fits_better_elsewhere(evidence)]
    return ShiftEstimate(shifts, [*undecided, *in_rows], ambiguous)


def _place(plots: list[Any]) -> str:
    return "the reference" if plots == [WHOLE_MAP] else named(plots)


def shift_listing(shifts: Mapping[Any, Shift]) -> str:
    """Such as "plot 3 by -2.5 m east and +1.0 m north"."""
    plots_of_shift: dict[Shift, list[Any]] = {}
    for plot, shift in shifts.items():
        plots_of_shift.setdefault(shift, []).append(plot)
    longest_first = sorted(plots_of_shift, key=lambda shift: -math.hypot(*shift))
    parts = []
    for shift in longest_first[:_MOST_SHIFTS_LISTED]:
        place = _place(plots_of_shift[shift])
        parts.append(f"{place} by {shift.east:+.1f} m east and {shift.north:+.1f} m north")
    if len(longest_first) > _MOST_SHIFTS_LISTED:
        parts.append("others by less")
    return ", ".join(parts)


def ambiguity_notes(estimate: ShiftEstimate) -> list[Note]:
    """A note on plots that surely lie off, though we cannot say how far."""
    if not estimate.ambiguous:
        return []
    cause = (
        f"The stems of {_place(estimate.ambiguous)} look shifted, but several shifts fit about "
        "equally well, as in a plantation"
    )
    cure = Cure(
        "if you know the right one, give its metres east and north with {}.", Option("shift")
    )
    return [Note(cause, cure, code="ambiguous_shift")]


def search_notes(estimate: ShiftEstimate) -> list[Note]:
    """What someone who asked for the search should know of its outcome."""
    notes = []
    if estimate.shifts:
        cause = "A shift that is fitted to the detected trees flatters the score a little."
        notes.append(Note(cause, code="shift_fitted"))
    if estimate.unknown:
        cause = (
            f"No shift of up to {LONGEST_SHIFT:g} m was convincing for {_place(estimate.unknown)}, "
            "so those trees were not moved."
        )
        notes.append(Note(cause, code="no_shift_found"))
    return notes + ambiguity_notes(estimate)
