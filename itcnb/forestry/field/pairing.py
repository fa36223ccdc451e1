"""Which field stem bears each crown, and whether the sheet's diameters suit those crowns.

A tree's height in metres over its DBH in centimetres is its slenderness. In a forest, that of the
canopy trees lies between about 0.45 and 1.1, so a wrong unit stands out against the scan's heights.
"""

from itertools import chain

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.evaluation.rules.pairing import NO_PARTNER, greedy_pairs, partners
from itcnb.evaluation.rules.stems import monnet
from itcnb.forestry.allometry import jucker_dbh
from itcnb.io.references.field_sheets import Diameters

# A stem without a height can bear a crown if it stands under it or within this many metres of it.
_BEYOND_THE_CROWN = 1.0
# More than any distance from a stem to its top, in metres.
_FURTHER_THAN_ANY = 1000

# No stand's median is beyond the first two, and few are beyond the next two.
_TOO_SLENDER = 1.6
_TOO_STOUT = 0.13
_VERY_SLENDER = 1.2
_VERY_STOUT = 0.42
# Trees that grew in the open are stout too, but have wide crowns. Stout ones that are also this
# many times as thick as their crowns suggest were measured round, not across.
_GIRTH_RATIO = 2.4
# Junipers and the like, under this many metres, are really that stout.
_SHRUBBY_HEIGHT = 8.0
# Beyond these, the unit is the metre and the millimetre.
_SLENDERNESS_IN_METRES = 15.0
_SLENDERNESS_IN_MILLIMETRES = 0.17
_FEWEST_STEMS = 3
# No stem has this many centimetres, or is this many times as thick as the sheet's thick ones.
_THICKEST_STEM = 1200
_SLIP_RATIO = 6
_SLIP_CENTIMETRES = 150
# One over these may be real, as an old oak in a young wood is.
_GIANT_RATIO = 2.5
_GIANT_CENTIMETRES = 100
# Plots of one survey seldom differ in slenderness by the first factor, and never by the second.
_ODD_PLOT_RATIO = 2.0
_OTHER_UNIT_RATIO = 6.0
_FEWEST_IN_A_PLOT = 5


def stems_under_crowns(
    stems: pd.DataFrame, crowns: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of the stem and of the crown, and their distance, for each stem under each crown."""
    positions = stems[["x", "y"]].to_numpy(float)
    tops = crowns[["x", "y"]].to_numpy(float)
    reach = crowns.crown_diameter.to_numpy() / 2 + _BEYOND_THE_CROWN
    stems_of_crown = KDTree(positions).query_ball_point(tops, reach)
    crown = np.repeat(np.arange(len(crowns)), [len(some) for some in stems_of_crown])
    stem = np.fromiter(chain.from_iterable(stems_of_crown), np.int64, count=len(crown))
    return stem, crown, np.linalg.norm(positions[stem] - tops[crown], axis=1)


def pair_thickest_first(stems: pd.DataFrame, crowns: pd.DataFrame) -> np.ndarray:
    """The row of each stem's crown, or `NO_PARTNER`, chosen without heights.

    The stem nearest a top is often a thin one in its shade, so the thick stems choose first.

    Examples
    --------
    >>> stems = pd.DataFrame({"x": [0.2, 1.5], "y": 0.0, "dbh": [12, 40]})
    >>> crowns = pd.DataFrame({"x": [0.0], "y": 0.0, "crown_diameter": 5.0})
    >>> pair_thickest_first(stems, crowns).tolist()
    [-1, 0]
    """
    stem, crown, distance = stems_under_crowns(stems, crowns)
    turn = stems.dbh.rank(ascending=False, method="dense", na_option="bottom").to_numpy()
    is_taken = greedy_pairs(stem, crown, cost=turn[stem] * _FURTHER_THAN_ANY + distance)
    return partners(len(stems), stem[is_taken], crown[is_taken])


def pair_stems(stems: pd.DataFrame, crowns: pd.DataFrame) -> np.ndarray:
    """The row of each stem's crown, or `NO_PARTNER`.

    Stems with a height are matched by Monnet's rule. The others share the crowns that are left.
    """
    partner = np.full(len(stems), NO_PARTNER)
    has_height = stems.height.notna().to_numpy()
    if has_height.any() and len(crowns):
        partner[has_height] = monnet(stems[has_height], crowns).partner

    free = np.setdiff1d(np.arange(len(crowns)), partner)
    if len(free) and not has_height.all():
        among_free = pair_thickest_first(stems[~has_height], crowns.iloc[free])
        partner[~has_height] = np.where(among_free == NO_PARTNER, NO_PARTNER, free[among_free])
    return partner


def _cure(slenderness: float, diameters: Diameters) -> Cure:
    """What the column most likely holds, and how to say so."""
    if _SLENDERNESS_IN_MILLIMETRES <= slenderness < 1 and not diameters.is_girth:
        girths = Option("columns", {"girth": str(diameters.column)})
        return Cure("if it holds girths, give {}.", girths)
    if slenderness < 1:
        unit, name = ("mm", "millimetres") if diameters.unit == "cm" else ("cm", "centimetres")
    elif diameters.unit == "mm":
        unit, name = "cm", "centimetres"
    else:
        unit, name = ("m", "metres") if slenderness > _SLENDERNESS_IN_METRES else ("in", "inches")
    return Cure("if it is in {}, give {}.", name, Option("dbh_units", unit))


def check_slips(stems: pd.DataFrame, sheet_name: str) -> list[Note]:
    """Look for single stems that are absurdly thick, since their squares would swamp a plot."""
    usual = stems.dbh.quantile(0.9)
    thickest = stems.dbh.max()
    fault = f"of {thickest:.0f} cm among others of about {stems.dbh.median():.0f} cm"
    if thickest > min(_THICKEST_STEM, max(_SLIP_CENTIMETRES, _SLIP_RATIO * usual)):
        raise InputError(
            f"{sheet_name} has a stem {fault}",
            "correct it, as it may have lost its decimal mark, or leave its cell empty.",
            code="bad_values",
        )
    giant_count = (stems.dbh > max(_GIANT_CENTIMETRES, _GIANT_RATIO * usual)).sum()
    if not giant_count:
        return []
    cause = (
        f"{giant_count} stem(s) of {sheet_name} are very thick, such as one {fault}. They weigh "
        "heavily in every total."
    )
    return [warning(cause, "Check that none has lost its decimal mark.", code="giant_stems")]


def _check_plots_agree(slenderness: pd.Series, plots: pd.Series, sheet_name: str) -> list[Note]:
    """Look for a plot that another crew measured in another unit."""
    by_plot = slenderness.groupby(plots.to_numpy(), sort=False)
    typical = by_plot.median()[by_plot.size() >= _FEWEST_IN_A_PLOT]
    if len(typical) < 2:
        return []
    thickness = typical.median() / typical
    odd_plot = np.abs(np.log(thickness)).idxmax()
    ratio = thickness[odd_plot] / thickness.drop(odd_plot).median()
    cause = (
        f"For their height, the stems of plot {odd_plot} of {sheet_name} are {ratio:.2g} times as "
        "thick as those of the other plots"
    )
    cure = "check that all plots have DBH in one unit."
    if max(ratio, 1 / ratio) > _OTHER_UNIT_RATIO:
        raise InputError(cause, cure, code="wrong_unit")
    is_odd = max(ratio, 1 / ratio) > _ODD_PLOT_RATIO
    return [warning(cause, cure, code="plot_diameters_differ")] if is_odd else []


def check_diameters(
    stems: pd.DataFrame, crowns: pd.DataFrame, diameters: Diameters, sheet_name: str
) -> list[Note]:
    """Refuse diameters that the crowns over them rule out, and warn of those that are doubtful."""
    stems = stems[stems.dbh.notna()]
    partner = pair_thickest_first(stems, crowns)
    is_paired = partner != NO_PARTNER
    if is_paired.sum() < _FEWEST_STEMS:
        return []
    dbh = stems.dbh.to_numpy()[is_paired]
    own_crowns = crowns.iloc[partner[is_paired]]
    of_each_stem = own_crowns.height / dbh
    notes = _check_plots_agree(of_each_stem, stems["plot"][is_paired], sheet_name)
    slenderness = of_each_stem.median()
    is_thick_for_crown = np.median(dbh / jucker_dbh(own_crowns)) > _GIRTH_RATIO
    is_shrubby = own_crowns.height.median() < _SHRUBBY_HEIGHT

    is_girth = slenderness < _VERY_STOUT and is_thick_for_crown and not is_shrubby
    is_impossible = is_girth or not _TOO_STOUT < slenderness < _TOO_SLENDER
    is_doubtful = not _VERY_STOUT < slenderness < _VERY_SLENDER
    cause = (
        f"Read in {diameters.unit}, column {diameters.column} of {sheet_name} makes trees of "
        f"{own_crowns.height.median():.0f} m about {np.median(dbh):.3g} cm thick, which is unlikely"
    )
    cure = _cure(slenderness, diameters)
    if is_impossible and diameters.unit_source != "user":
        cure = Cure("{} If it is right, give {}.", cure, Option("dbh_units", diameters.unit))
        raise InputError(cause, cure, code="wrong_unit")
    if is_impossible or (is_doubtful and diameters.unit_source == "assumed"):
        notes.append(warning(cause, cure, code="unlikely_diameters"))
    return notes
