"""What inventories call their columns, and the heights and crown sizes that those hold.

The names in `columns` are sure enough that two of them in one table are an error. These are less
sure, so they only fill a gap: they never displace a column, and never make a sheet unreadable.
Each list holds bare names, the likeliest first.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.units import UNITS
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.io.tables.cells import Table
from itcnb.io.tables.columns import split_name

_CENTRE_WORDS = "plotcentre plotcenter centre center plot pc placette parcela mittelpunkt"

#: The columns that are recognized, under the names that they get.
MEASURES = (
    "height",
    "longest_spread",
    "cross_spread",
    "orientation",
    "crown_radius",
    "crown_base",
    "crown_depth",
)
#: The measures that ``height_units=`` applies to.
VERTICAL_MEASURES = ("height", "crown_base", "crown_depth")
#: The units, other than the metre, that field heights are kept in.
OTHER_HEIGHT_UNITS = ("ft", "dm", "cm")

# A unit is not suggested if it would make the median tree shorter than this many metres.
_SHORTEST_MEDIAN = 2.0


def _centre_names(axis_names: str) -> str:
    """Each name of an axis with a word for the centre, as in "plotx" and "xcentre"."""
    names = []
    for word in _CENTRE_WORDS.split():
        for axis in axis_names.split():
            names += [word + axis, axis + word]
    return " ".join(names)


_INVENTORY_NAMES = {
    # The Forest Inventory and Analysis (FIA) of the United States has ACTUALHT, and NEON has
    # adjEasting, stemAzimuth and stemDistance.
    "height": (
        "totalht totht httot httotal heighttotal heighttot totheight htotal totalh toth treeht "
        "treeh htree treehgt totalhgt totaltreeheight actualht actualheight stemheight fieldheight "
        "measuredheight heightmeasured measht heightm "
        "hauteurtotale hauteurtot hauteurarbre haut "  # French
        "hoehe baumhoehe gesamthohe gesamthoehe "  # German
        "alturatotal alttotal alturaarbol altezzatotale "  # Spanish, Portuguese and Italian
        "hojd hoejd tradhojd hoyde hoeyde trehoyde hojde hoejde "  # Swedish, Norwegian and Danish
        "hyde trehyde hjde "  # the same, when the letter ø has been dropped
        "pituus puunpituus korkeus hoogte boomhoogte wysokosc vyska"  # Finnish, Dutch and Slavic
    ),
    "stem_x": "adjeasting itceasting treeeasting stemeasting xtree xstem adjdecimallongitude",
    "stem_y": "adjnorthing itcnorthing treenorthing stemnorthing ytree ystem adjdecimallatitude",
    "centre_x": _centre_names("x easting east e longitude lon long") + " decimallongitude",
    "centre_y": _centre_names("y northing north n latitude lat") + " decimallatitude",
    "azimuth": (
        "azimuth stemazimuth treeazimuth bearing azimut acimut azimute azim azi azm az gisement "
        "rumbo richtung riktning retning suunta"
    ),
    "distance": (
        "horizontaldistance horizdist hordist hdist hd distancehorizontale horizontaldistanz "
        "distance stemdistance treedistance dist distanz entfernung abstand distancia distanza "
        "avstand afstand etaisyys"
    ),
    "plot": (
        "pltcn plotid idplot plot plotno plotnr plotnum plotnumber plotname plotcode plotkey "
        "sampleplot plt placette idplacette numplacette idp probeflache probeflaeche probekreis "
        "stichprobe parcela idparcela provyta proveflate prveflate koeala"
    ),
}


def is_name_for(quantity: str, bare_name: str) -> bool:
    """Whether inventories use a bare name for a quantity."""
    return bare_name in _INVENTORY_NAMES[quantity].split()


def inventory_columns(quantity: str, present: Iterable[object]) -> list[object]:
    """The columns that have an inventory's name for a quantity, the likeliest first."""
    names = _INVENTORY_NAMES[quantity].split()
    matches = [column for column in present if split_name(column).bare in names]
    return sorted(matches, key=lambda column: names.index(split_name(column).bare))


def height_units_cure(unit: str) -> Cure:
    """How to state the unit of the heights."""
    return Cure("give {}", Option("height_units", unit))


def _in_metres(table: Table, measure: str, column: object, height_unit: float | None) -> np.ndarray:
    """A column's numbers, converted from the user's unit, or else from that in its heading."""
    unit = split_name(column).unit or 1
    if height_unit is not None and measure in VERTICAL_MEASURES:
        unit = height_unit
    return table.numbers(column) * unit


def _cure_for_giants(heights: np.ndarray) -> Cure:
    """The units that would make trees of these heights; if none would, one height is a slip."""
    possible = []
    for unit in OTHER_HEIGHT_UNITS:
        metres = heights * UNITS[unit]
        if np.nanmax(metres) <= TALLEST_TREE and np.nanmedian(metres) >= _SHORTEST_MEDIAN:
            possible.append(unit)
    if not possible:
        return Cure("correct it, or state the unit in the header, as in 'height (cm)'.")
    ratios = " or ".join(f"{unit} ({1 / UNITS[unit]:.3g} to the metre)" for unit in possible)
    return Cure("correct it, or if heights are in {}, {}.", ratios, height_units_cure(possible[0]))


def _heights(table: Table, column: object, height_unit: float | None) -> np.ndarray:
    """Heights in metres, with NaN for 0 or less, which marks a tree that was not measured."""
    heights = _in_metres(table, "height", column, height_unit)
    heights = np.where(heights > 0, heights, np.nan)
    is_too_tall = heights > TALLEST_TREE
    if is_too_tall.any():
        line = table.cells.index[is_too_tall][0]
        height = heights[is_too_tall][0]
        raise InputError(
            f"{table.name}, line {line}: a height of {height:g} m is no tree's",
            _cure_for_giants(heights),
            code="bad_values",
        )
    return heights


def _conversion_notes(column: object, height_unit: float | None) -> list[Note]:
    unit = height_unit or split_name(column).unit
    if unit in (None, 1):
        return []
    return [Note(f"Column {column} was converted to metres.", code="column_converted")]


def note_on_height_column(column: object) -> Note:
    """Says which column was taken for the heights, where its name left some doubt."""
    return Note(f"Column {column} was taken as tree height.", code="height_column_assumed")


def _heights_by_inventory_name(
    table: Table, found: Mapping[str, object], height_unit: float | None
) -> tuple[np.ndarray | None, list[Note]]:
    """The heights under a name such as TOTAL_HT, if there is just one such column; and notes."""
    columns = inventory_columns("height", table.columns_besides(found))
    if len(columns) > 1:
        names = " and ".join(str(column) for column in columns)
        cause = f"{names} could each be the height, so none of them was taken."
        return None, [Note(cause, code="ambiguous_height_column")]
    if not columns:
        return None, []
    (column,) = columns
    try:
        heights = _heights(table, column, height_unit)
    except InputError as error:
        # The name was only our guess, and the sheet may be wanted for its positions alone.
        cause = f"Column {column} was not taken as tree height. {error.cause}"
        return None, [Note(cause, error.cure, code="height_column_refused")]
    return heights, [note_on_height_column(column), *_conversion_notes(column, height_unit)]


def tree_attributes(
    table: Table, found: Mapping[str, object], height_unit: float | None = None
) -> tuple[pd.DataFrame, list[Note]]:
    """The measures in metres, then the other columns as they are; and notes on what was converted.

    `found` says which column holds each measure, and which hold x and y. Those two are left out.
    """
    heights: np.ndarray | None
    if "height" in found:
        heights = _heights(table, found["height"], height_unit)
        notes = _conversion_notes(found["height"], height_unit)
    else:
        heights, notes = _heights_by_inventory_name(table, found, height_unit)

    attributes: dict[str, np.ndarray | pd.Series] = {}
    if heights is not None:
        attributes["height"] = heights
    for measure, column in found.items():
        if measure in MEASURES and measure != "height":
            attributes[measure] = _in_metres(table, measure, column, height_unit)

    # A further column that is called "height", say, must not replace the one that was chosen.
    used = {key: column for key, column in found.items() if key in (*MEASURES, "x", "y")}
    taken_names = {*used, *attributes, "geometry"}
    for column in table.cells.columns:
        if column not in used.values() and str(column) not in taken_names:
            attributes[str(column)] = table.values(column)
    return pd.DataFrame(attributes, index=range(len(table.cells))), notes
