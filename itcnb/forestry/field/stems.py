"""Lay a field sheet on the scan, and find the crown of each stem."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Note, Option, revised, warning, worded
from itcnb.evaluation import alignment, coverage
from itcnb.evaluation.rules.pairing import NO_PARTNER
from itcnb.forestry import allometry
from itcnb.forestry.field.pairing import check_diameters, check_slips, pair_stems
from itcnb.forestry.ground import ScannedGround
from itcnb.io.references.field_sheets import FieldSheet
from itcnb.io.tables.columns import listing

#: An equation is fitted to no fewer pairs of a live stem and a crown than this.
FEWEST_PAIRS = 10

# Only the trees within this many metres of a stem can matter to the plots.
_AROUND_THE_PLOTS = 40.0
# A stem may stand this many metres outside a scan that was cut to fit its plot.
_SCAN_MARGIN = 1.0
# Forked trees repeat a position too, but not this share of all stems.
_REPEATED_SHARE = 0.3
# The two stems of a fork may be equally thick, but not in more forks than this.
_TWINS_BY_CHANCE = 2


class FieldData(NamedTuple):
    """The `stems` in local metres, and the `crowns` near them.

    A stem's `crown` is the label of a row of `crowns`, or `NO_PARTNER`. Stems that the scan does
    not cover are kept, since they show where their plot ends, but are not `scanned`.
    """

    name: str
    stems: pd.DataFrame
    crowns: pd.DataFrame
    notes: tuple[Note, ...] = ()
    #: The share of the sheet's measured stems that have no position, and so are not in `stems`.
    unplaced_share: float = 0.0

    @property
    def pairs(self) -> pd.DataFrame:
        """Each crown whose stem is alive and measured, with that stem's plot, DBH and biomass."""
        stems = self.stems
        stems = stems[(stems.crown != NO_PARTNER) & ~stems.dead & stems.dbh.notna()]
        measured = stems.set_index("crown")[["plot", "dbh", "biomass"]]
        return self.crowns.loc[measured.index].join(measured)


def _plots(stems: pd.DataFrame, column: str | None) -> pd.Series:
    """The plot of each stem. Separate groups of stems are separate plots, even under one name."""
    plots = coverage.plot_of_trees(stems, column).astype(object)
    for name, own in stems.groupby(plots.copy(), sort=False):
        outlines = coverage.separate_groups(own)
        if outlines:
            groups = shapely.STRtree(outlines).nearest(shapely.points(own.x, own.y)) + 1
            plots[own.index] = groups if column is None else [f"{name} ({n})" for n in groups]
    return plots


def _placed(sheet: FieldSheet, ground: ScannedGround) -> gpd.GeoDataFrame:
    """The stems of the plots that the scan reaches, in local metres."""
    reference = sheet.stems
    if reference.table.empty:
        raise InputError(
            f"No stem of {reference.name} has a position", "give each its x and y.", code="no_data"
        )
    stems = reference.in_frame(ground.frame, ground.outline.bounds).reset_index(drop=True)
    stems = stems.assign(x=stems.geometry.x, y=stems.geometry.y, height=stems.get("height", np.nan))
    plots = _plots(stems, reference.plot_column)
    coverage.refuse_centres(stems, plots, reference)
    is_scanned = _is_scanned(stems, ground)
    if not is_scanned.any():
        raise InputError(
            f"No stem of {reference.name} stands on scanned ground",
            "check its CRS, and that the plots lie in the area that was segmented.",
            code="no_overlap",
        )
    return stems.assign(plot=plots)[plots.isin(plots[is_scanned])].reset_index(drop=True)


def _is_scanned(stems: gpd.GeoDataFrame, ground: ScannedGround) -> np.ndarray:
    return shapely.dwithin(ground.outline, stems.geometry.to_numpy(), _SCAN_MARGIN)


def _crowns_near(stems: pd.DataFrame, crowns: pd.DataFrame) -> pd.DataFrame:
    index = KDTree(stems[["x", "y"]])
    distance, _ = index.query(crowns[["x", "y"]], distance_upper_bound=_AROUND_THE_PLOTS)
    return crowns[np.isfinite(distance)]


def _shifted(
    stems: gpd.GeoDataFrame, crowns: pd.DataFrame, ground: ScannedGround, shift: Any
) -> tuple[gpd.GeoDataFrame, list[Note]]:
    """The stems moved as the user asks; or, if they did not ask, a warning that they should."""
    if shift is not None and not alignment.is_auto(shift):
        return alignment.moved(stems, stems["plot"], alignment.given_shifts(shift)), []
    # The search lets the tallest stem of a clump speak for it, or without heights the first.
    thickest_first = stems.sort_values("dbh", ascending=False)
    bounds = ground.outline.bounds
    estimate = alignment.estimate_shifts(thickest_first, thickest_first["plot"], crowns, bounds)
    moves = alignment.shift_listing(estimate.shifts)
    if shift is not None:
        note = Note(f"The stems were moved: {moves}.", code="shift_applied")
        if not moves:
            note = Note("No shift was convincing.", code="no_shift_found")
        return alignment.moved(stems, stems["plot"], estimate.shifts), [note]
    if estimate.is_noticeable():
        cause = f"The stems look shifted, and would fit the crowns better after moving {moves}."
        return stems, [warning(cause, alignment.APPLY_SHIFT, code="stems_shifted")]
    return stems, [revised(note, level="warning") for note in alignment.ambiguity_notes(estimate)]


def _likely_heights(stems: pd.DataFrame, crowns: pd.DataFrame) -> pd.Series:
    """Each stem's measured height, or else its crown's, or else what is usual for its DBH."""
    heights = stems.height.fillna(stems.crown.map(crowns.height))
    is_known = heights.notna() & stems.dbh.notna()
    log_dbh = np.log(stems.dbh[is_known])
    line = np.column_stack([log_dbh, np.ones(len(log_dbh))])
    (slope, intercept), *_ = np.linalg.lstsq(line, np.log(heights[is_known]))
    return heights.fillna(np.exp(intercept) * stems.dbh**slope)


def _biomass(
    stems: pd.DataFrame, crowns: pd.DataFrame, equation: allometry.OwnEquation | None
) -> tuple[pd.Series, Note]:
    """The biomass of each stem that has a DBH, and a note on where it came from."""
    species = stems.species.where(stems.species != "", stems.get("tree_type", ""))
    species = species.fillna("").astype(str)
    groups = species.map({name: allometry.species_group(name) for name in species.unique()})
    is_conifer = groups.isin(allometry.CONIFER_GROUPS)
    is_measured = stems.dbh.notna()
    table = pd.DataFrame(
        {
            "dbh": stems.dbh,
            "height": _likely_heights(stems, crowns),
            "species": species,
            "tree_type": np.where(is_conifer, "conifer", "broadleaf"),
        }
    )[is_measured]

    biomass = pd.Series(allometry.jenkins_biomass(table), table.index)
    own = None
    if equation is not None:
        own = pd.Series(equation(table), table.index)
        source = str(equation)
    elif "biomass" in stems:
        own = stems.biomass[is_measured].dropna()
        source = "the sheet's column"
    if own is not None:
        for fault in allometry.implausible(own, biomass[own.index], f"For biomass, {source}", "kg"):
            cure = f"{fault.cure} A column's heading may end in t, Mg, g or lb instead."
            raise InputError(fault, cure, code="wrong_unit")
        cause = f"The biomass of the field stems is from {source}, which is taken as exact."
        if len(own) < len(biomass):
            cause += " Empty cells were filled by Jenkins et al. (2003)."
        return own.combine_first(biomass), Note(cause, code="own_biomass")
    cause = (
        "Nobody weighed the field stems: their biomass follows from DBH and species by the North "
        "American equations of Jenkins et al. (2003)."
    )
    unknown = species[groups.isna() & is_measured & ~stems.dead].replace("", "no species").unique()
    if len(unknown):
        cause += f" Taken as mixed broadleaves: {listing(list(unknown))}."
    cure = Cure("A regional {} is better.", Option("biomass_equation"))
    return biomass, Note(cause, cure, code="published_biomass")


def _sheet_notes(sheet: FieldSheet, stems: pd.DataFrame) -> list[Note]:
    diameters = sheet.diameters
    measure = "girth" if diameters.is_girth else "DBH"
    name = sheet.stems.name
    cause = (
        f"Column {diameters.column} of {name} was read as {measure} in {diameters.unit}, for stems "
        f"{stems.dbh.min():.0f} to {stems.dbh.max():.0f} cm thick."
    )
    notes = [Note(cause, code="diameter_column")]
    unscanned_count = len(sheet.stems.table) - stems.scanned.sum()
    if unscanned_count:
        cause = f"{unscanned_count:,} stems lie outside the scan, and were left out."
        notes.append(Note(cause, code="reference_not_scanned"))
    if stems.dead.any():
        notes.append(Note(f"{stems.dead.sum():,} dead stems were left out.", code="dead_stems"))
    if stems.duplicated(["x", "y"]).mean() > _REPEATED_SHARE:
        cause = f"Many stems of {name} share a position, and each is counted."
        cure = "If the sheet holds several years, keep only the one nearest the scan's."
        notes.append(warning(cause, cure, code="repeated_positions"))
    elif (twin_count := stems.duplicated(["x", "y", "dbh"]).sum()) > _TWINS_BY_CHANCE:
        cause = (
            f"{twin_count} rows of {name} repeat another's position and DBH, and each is counted."
        )
        cure = "If they were pasted twice, delete them."
        notes.append(warning(cause, cure, code="repeated_rows"))
    return notes


def _refuse_few_pairs(field: FieldData, doubts: list[Note]) -> None:
    pair_count = len(field.pairs)
    if pair_count >= FEWEST_PAIRS:
        return
    words = "give more plots, check that they lie right ({}), or leave out {}."
    options = [Option("shift", "auto"), Option("field")]
    # Any of the doubts may be why so few match, so they follow with their own cures.
    for doubt in doubts:
        words += " " + worded(doubt, lambda _: "{}")
        options += doubt.cure.options
    raise InputError(
        f"Too few stems match a crown: {pair_count} of the {field.stems.scanned.sum():,} that "
        f"{field.name} has in the scan, and a fit needs {FEWEST_PAIRS} live ones with a DBH",
        Cure(words, *options),
        code="too_few",
    )


def lay_out_field(
    sheet: FieldSheet,
    ground: ScannedGround,
    crowns: pd.DataFrame,
    shift: Any,
    biomass_equation: allometry.OwnEquation | None,
) -> FieldData:
    """Place a sheet's stems, check them against the crowns, and pair the two."""
    name = sheet.stems.name
    stems = _placed(sheet, ground)
    crowns = _crowns_near(stems, crowns)
    for fault in coverage.height_unit_notes(stems, crowns):
        # Such heights would pair the crowns with the short stems under them.
        raise InputError(fault, code="wrong_unit")
    stems, doubts = _shifted(stems, crowns, ground, shift)
    stems = pd.DataFrame(stems.assign(scanned=_is_scanned(stems, ground)).drop(columns="geometry"))

    standing = crowns[crowns.counted]
    doubts += check_diameters(stems[stems.scanned], standing, sheet.diameters, name)
    doubts += check_slips(stems, name)
    # No partner is row -1, which picks the value that is put last.
    label_of_row = np.append(standing.index, NO_PARTNER)
    stems["crown"] = NO_PARTNER
    stems.loc[stems.scanned, "crown"] = label_of_row[pair_stems(stems[stems.scanned], standing)]
    _refuse_few_pairs(FieldData(name, stems.assign(biomass=np.nan), crowns), doubts)

    stems["biomass"], biomass_note = _biomass(stems, crowns, biomass_equation)
    notes = (*sheet.stems.notes, *_sheet_notes(sheet, stems), *doubts, biomass_note)
    placed_share = sheet.stems.table.dbh.count() / np.isfinite(sheet.diameters.centimetres).sum()
    return FieldData(name, stems, crowns, notes, unplaced_share=1 - placed_share)
