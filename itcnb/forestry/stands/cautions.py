"""Where the figures of a tree or of a stand deserve less trust than their intervals say."""

import numpy as np
import pandas as pd
import shapely

from itcnb.core.notes import Note, revised, warning
from itcnb.evaluation.coverage import named
from itcnb.forestry.allometry import basal_area
from itcnb.forestry.stands.polygons import SQUARE_METRES_PER_HECTARE
from itcnb.forestry.stands.table import Model, Tally

# A fit is trusted up to this factor beyond the sizes that it was fitted to.
_BEYOND_THE_PLOTS = 1.2
# A stand lies outside the plots if this share of its basal area does, or this many metres away.
_SHARE_OUTSIDE = 0.25
_FAR_FROM_PLOTS = 2000.0
# Under this product of height and crown diameter, in m², the general equation has been far too low.
_SMALL_TREES = 40.0
_NEARLY_ALL = 0.95
_SMALLEST_STAND = 100.0  # m²

# Each caution as it stands in the table, and what the note about it says.
_MISSES_SCAN = "not scanned"
_PARTLY_SCANNED = "partly scanned"
_OUTSIDE_PLOTS = "outside the plots' range"
_FAR = "far from the plots"
_SMALL = "small trees"
_TINY = "too small"
_WARNINGS = {
    _MISSES_SCAN: warning(
        "The scan misses {}, whose figures are left empty.", code="stand_not_scanned"
    ),
    _PARTLY_SCANNED: warning(
        "The scan covers only a part of {}. The figures per hectare are of that part.",
        code="stand_partly_scanned",
    ),
    _OUTSIDE_PLOTS: warning(
        "The trees of {} are outside the range of sizes in the field plots, so the fit is "
        "extrapolated there.",
        "Measure a plot in such forest.",
        code="extrapolated",
    ),
    _FAR: warning(
        "No field plot is within 2 km of most of {}, where the forest may be another.",
        code="far_from_plots",
    ),
    _TINY: warning(
        "Less than 100 m² of {} was scanned. One tree more or less decides the figures per "
        "hectare of so little ground, so do not use them.",
        code="tiny_stand",
    ),
    _SMALL: warning(
        "The crowns are small in {}. For such trees the general equation has given a half to "
        "a fifth of the true DBH, which is beyond the intervals.",
        "Measure some stems.",
        code="small_trees",
    ),
}


def _is_beyond(values: np.ndarray, known: pd.Series) -> np.ndarray:
    return (values < known.min() / _BEYOND_THE_PLOTS) | (values > known.max() * _BEYOND_THE_PLOTS)


def is_extrapolated(crowns: pd.DataFrame, pairs: pd.DataFrame) -> np.ndarray:
    """Which trees are well outside the heights, or the crown sizes, of those with a stem."""
    is_odd_height = _is_beyond(crowns.height.to_numpy(), pairs.height)
    return is_odd_height | _is_beyond(crowns.crown_diameter.to_numpy(), pairs.crown_diameter)


def _is_outside_plots(model: Model, tally: Tally) -> np.ndarray:
    crowns = model.crowns
    is_outside = tally.mean(crowns.extrapolated, basal_area(crowns.dbh)) > _SHARE_OUTSIDE
    if model.plots is None:
        return is_outside
    # A young stand has trees of sizes that old plots have too, but is like none of those plots.
    known = model.plots.crowns
    volumes = (known.canopy_area * known.canopy_height).groupby(known.block).sum()
    heights_of_blocks = volumes / known.canopy_area.groupby(known.block).sum()
    heights = tally.mean(crowns.canopy_height, crowns.canopy_area)
    return is_outside | _is_beyond(heights, heights_of_blocks)


def stand_cautions(model: Model, tally: Tally, is_general: bool) -> pd.DataFrame:
    """For each stand and each caution, whether it applies."""
    stands = tally.stands
    crowns = model.crowns
    is_missed = np.isnan(stands.hectares)
    is_cut = stands.scanned_area < _NEARLY_ALL * shapely.area(stands.polygons)
    cautions = pd.DataFrame({_MISSES_SCAN: is_missed, _PARTLY_SCANNED: is_cut & ~is_missed})
    is_tiny = (stands.scanned_area < _SMALLEST_STAND) & ~is_missed
    cautions[_TINY] = is_tiny
    if "extrapolated" in crowns:
        cautions[_OUTSIDE_PLOTS] = _is_outside_plots(model, tally) & ~is_tiny
    if model.plots is not None:
        cautions[_FAR] = tally.mean(model.plot_distance, crowns.canopy_area) > _FAR_FROM_PLOTS
    if is_general:
        size = tally.mean(crowns.height * crowns.crown_diameter, weights=crowns.dbh)
        cautions[_SMALL] = size < _SMALL_TREES
    return cautions


def caution_texts(cautions: pd.DataFrame) -> pd.Series:
    """The cautions of each stand in one text."""
    texts = pd.Series("", cautions.index, dtype=object)
    for caution, applies in cautions.items():
        texts[applies] += f"; {caution}"
    return texts.str.removeprefix("; ")


def caution_notes(cautions: pd.DataFrame, tally: Tally) -> list[Note]:
    """A warning for each caution that applies to any stand."""
    stands = tally.stands
    if stands.cell_size:
        # The edge of a scan cuts through cells, as everybody expects.
        cautions = cautions.drop(columns=_PARTLY_SCANNED)
    notes = []
    for caution in cautions.columns[cautions.any()]:
        names = stands.columns.stand[cautions[caution]].tolist()
        place = "the whole scan" if stands.is_whole_scan else named(names, "stand")
        notes.append(revised(_WARNINGS[caution], cause=_WARNINGS[caution].cause.format(place)))
    return notes


def scan_notes(model: Model) -> list[Note]:
    """What was done about the holes in the scan, and about the trees on its edge."""
    notes = []
    outline = model.ground.outline
    parts = shapely.get_parts(outline)
    without_holes = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts)))
    hole_area = without_holes.area - outline.area
    if hole_area > 1:
        is_much = outline.area < _NEARLY_ALL * without_holes.area
        cause = (
            f"The scan has holes of {hole_area / SQUARE_METRES_PER_HECTARE:.2g} ha in all, such as "
            "water. They count as unknown, and not as bare ground."
        )
        notes.append(Note(cause, code="scan_holes", level="warning" if is_much else "info"))
    crowns = model.crowns
    if crowns.edge.any():
        cause = (
            f"The scan's edge cuts {crowns.edge.sum():,} crowns, whose width was estimated from "
            f"their length. {(~crowns.counted).sum():,} of them rise right to the edge, so their "
            "stems are taken to stand outside, and are not counted."
        )
        notes.append(Note(cause, code="edge_crowns"))
    return notes
