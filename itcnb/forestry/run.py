"""Take stock of a forest."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.core.runtime.progress import announce
from itcnb.forestry.allometry import OwnEquation
from itcnb.forestry.crowns import checked_table, measure_crowns, with_canopy
from itcnb.forestry.field.plots import full_plots, stated_outlines
from itcnb.forestry.field.stems import lay_out_field
from itcnb.forestry.ground import ground_between, scanned_ground
from itcnb.forestry.inventory import Inventory
from itcnb.forestry.sizes import BIOMASS_EQUATION_ERROR, fitted_sizes, general_sizes
from itcnb.forestry.stands import cautions
from itcnb.forestry.stands.polygons import as_stands
from itcnb.forestry.stands.table import Model, Tally, stand_table
from itcnb.forestry.stands.totals import fit_totals, score_totals
from itcnb.forestry.tables import stand_layer, stem_layer, tree_layer
from itcnb.io.references.field_sheets import read_field_sheet
from itcnb.results.loading import as_trees
from itcnb.results.provenance import method_name

_ERROR_COLUMNS = ["quantity", "model", "unit", "n", "rmse", "bias", "held_out"]


def _refuse_without_field(options: Mapping[str, Any]) -> None:
    given = [name for name, value in options.items() if value is not None]
    if given:
        cure = Cure("give {} too, or leave out {}.", Option("field"), Option(given[0]))
        raise ParameterError("An option describes a field sheet, but none was given", cure)


def inventory(
    result: Any,
    field: Any = None,
    stands: Any = None,
    *,
    boundary: Any = None,
    sample: bool | None = None,
    shift: str | tuple[float, float] | None = None,
    dbh_units: str | None = None,
    height_units: str | float | None = None,
    columns: Mapping[str, Any] | None = None,
    crs: Any = None,
    tree_type: Any = None,
    dbh_equation: Any = None,
    biomass_equation: Any = None,
) -> Inventory:
    """Estimate the DBH and biomass of each tree, and the totals of each stand, with intervals.

    Without field plots, a general equation gives the sizes. It can be a third off locally, and the
    totals lack the stems that the scan cannot see. With them, sizes are fitted to your forest, and
    if they list every stem the totals are corrected. Read the notes: they say which was done.

    Parameters
    ----------
    result : Result, Survey, path or DataFrame
        A result, a survey, or the folder of either. A table like ``result.trees`` works too, but
        does not say where the scan has holes, nor what its canopy cover is.
    field : path, DataFrame or Reference, optional
        Measured stems, in any form that `itcnb.read_reference` takes, with a column of DBH or of
        girth. Columns of plot, height, species, dead trees and biomass are used if they are there.
    stands : path, GeoDataFrame, polygons or float, optional
        Polygons, or the side in metres of a grid's cells. By default the result's area of
        interest, or else the whole scan as one stand.
    boundary : path, GeoDataFrame or polygons, optional
        The outlines of the field plots. By default each ends at its outermost stems.
    sample : bool, optional
        True if the sheet lists only some of the stems in its plots, which fits sizes but no
        totals. By default this is told from the tall crowns that have no stem.
    shift : "auto" or (float, float), optional
        Move the stems by so many metres east and north, as for `itcnb.evaluate`.
    dbh_units : {"cm", "mm", "in", "m"}, optional
        The unit of the DBH or the girth. By default it is the one in the heading, or else cm.
    height_units : {"m", "ft", "dm", "cm"} or float, optional
        The unit of the sheet's heights, if it is neither the metre nor in the heading.
    columns : dict, optional
        Which column of the sheet is which, as for `itcnb.read_reference`. Further keys are
        ``dbh``, ``girth``, ``species``, ``status`` and ``biomass``.
    crs : str, int or pyproj.CRS, optional
        The sheet's CRS, where that is not stated and is not the scan's.
    tree_type : {"conifer", "broadleaf"} or array-like, optional
        The type of all trees, or of each. By default it is the trees' column of that name.
    dbh_equation : str or callable, optional
        Your own equation for DBH in cm: a formula such as ``"1.1 * height + crown_diameter"``,
        or a function of a table with ``height``, ``crown_diameter``, ``crown_area`` and
        ``tree_type``. With field plots, it is only scored beside the local fit.
    biomass_equation : str or callable, optional
        The same for biomass in kg, which may use ``dbh`` too. With field plots it is applied to
        their stems, which have ``dbh``, ``height``, ``species`` and ``tree_type``.

    Returns
    -------
    Inventory
        Its ``trees`` and ``stands``, the held-out ``errors``, and ``notes``.

    Raises
    ------
    InputError
        If the stands or the stems miss the scan, the diameters look like another unit, or fewer
        than ten stems match a crown.
    ParameterError
        If an equation cannot be worked out, or an option is not understood.

    Notes
    -----
    A corrected total is a factor times the sum, over the canopy, of area × height^p. The factor
    makes that right on the field plots. Its 90 % interval holds the error of the fit, which does
    not average out over trees, and widens with the distance from the plots.

    References
    ----------
    Jucker, T. and others (2017). Allometric equations for integrating remote sensing imagery into
    forest monitoring programmes. Global Change Biology 23, 177-190.

    Jenkins, J. C., Chojnacky, D. C., Heath, L. S. and Birdsey, R. A. (2003). National-scale biomass
    estimators for United States tree species. Forest Science 49, 12-35.

    Examples
    --------
    A crew measures the western half of a simulated stand in three storeys:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("layered", size=60)
    >>> stems = stand.stems.table
    >>> western_half = stems[stems.geometry.x < 500_030]
    >>> stock = itcnb.inventory(itcnb.segment(stand.cloud), field=western_half)
    >>> whole_scan = stock.stands.iloc[0]
    >>> true_stems_per_ha = len(stems) / whole_scan["area"]
    >>> bool(whole_scan.visible_stems_per_ha < whole_scan.stems_per_ha_low)
    True
    >>> bool(whole_scan.stems_per_ha_low < true_stems_per_ha < whole_scan.stems_per_ha_high)
    True
    """
    options = {"dbh_units": dbh_units, "columns": columns, "height_units": height_units, "crs": crs}
    if field is None:
        _refuse_without_field(options | {"boundary": boundary, "sample": sample, "shift": shift})
    if sample not in (True, False, None):
        raise ParameterError(f"sample cannot be {sample!r}", "give True or False.")
    # A mistake in the sheet should show before a large survey is read.
    sheet = None if field is None else read_field_sheet(field, **options)
    if dbh_equation is not None:
        dbh_equation = OwnEquation(dbh_equation, "dbh_equation")
    if biomass_equation is not None:
        biomass_equation = OwnEquation(biomass_equation, "biomass_equation")

    found = None if isinstance(result, pd.DataFrame) else as_trees(result)
    trees = checked_table(result) if found is None else found.trees
    ground = ground_between(trees) if found is None else scanned_ground(found)
    polygons = as_stands(stands, ground)
    crowns = measure_crowns(trees, ground.frame, tree_type)
    placed = None
    if sheet is None:
        sizes = general_sizes(crowns, dbh_equation, biomass_equation)
        model = Model(ground, crowns.join(sizes.table), sizes.errors)
        scores, fit_notes = sizes.scores, sizes.notes
    else:
        if crowns.empty:
            cause = f"{ground.name} has no trees to fit to"
            raise InputError(cause, "try another method.", code="too_few")
        announce("Fitting to the field plots")
        crowns = with_canopy(crowns, trees, ground.canopy)
        placed = lay_out_field(sheet, ground, crowns, shift, biomass_equation)
        outlines = stated_outlines(boundary, sheet.stems, ground.frame)
        is_weighed = biomass_equation is not None or "biomass" in sheet.stems.table
        if sample is None and sheet.stems.sample:
            sample = True

        pairs = placed.pairs
        sizes = fitted_sizes(crowns, pairs, dbh_equation, is_weighed)
        plots, plot_notes = full_plots(placed, crowns, outlines, sample)
        model = Model(
            ground,
            crowns.join(sizes.table).assign(extrapolated=cautions.is_extrapolated(crowns, pairs)),
            sizes.errors,
            plots,
            fits=fit_totals(plots) if plots else {},
            field_biomass_error=0 if is_weighed else BIOMASS_EQUATION_ERROR,
        )
        scores = sizes.scores + (score_totals(plots, sizes.table) if plots else [])
        fit_notes = [*placed.notes, *sizes.notes, *plot_notes]

    announce("Adding up the stands")
    tally = Tally.of(polygons, crowns)
    doubts = cautions.stand_cautions(model, tally, is_general=sheet is None and not dbh_equation)
    table = stand_table(model, tally).assign(warning=cautions.caution_texts(doubts))
    notes = [*ground.notes, *fit_notes, *cautions.scan_notes(model), *polygons.notes]
    notes += cautions.caution_notes(doubts, tally)
    sized_trees, legend = tree_layer(trees, {} if found is None else found.declared, model, tally)
    return Inventory(
        trees=sized_trees,
        stands=stand_layer(table, polygons, ground.frame),
        errors=pd.DataFrame(scores, columns=_ERROR_COLUMNS),
        stems=None if placed is None else stem_layer(placed, trees, ground.frame),
        # Warnings come first, where they are read.
        notes=tuple(sorted(notes, key=lambda note: note.level == "info")),
        _model=model,
        _tally=tally,
        _method=None if found is None else method_name(found.method),
        _legend=legend,
    )
