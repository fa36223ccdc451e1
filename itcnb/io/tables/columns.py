"""Find a table's columns by the names that people give them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.core.units import UNITS

_WORD = re.compile(r"[a-z0-9]+")
_IN_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
# An error message lists no more than this many of a table's columns.
_MOST_COLUMNS_LISTED = 30


class Synonyms(NamedTuple):
    """The bare names of one quantity, with spaces between them."""

    usual: str
    # These could also mean something else, so they count only if no column has a usual name.
    doubtful: str = ""


def _coordinate_names(axis: str) -> str:
    """The names that are built on the letter of an axis, such as "posx" and "xcoord"."""
    prefixes = ("position", "pos", "coord", "utm", "point", "tree", "stem", "top")
    suffixes = ("position", "pos", "coord", "coordinate", "utm")
    prefixed = [prefix + axis for prefix in prefixes]
    suffixed = [axis + suffix for suffix in suffixes]
    return " ".join([axis, *prefixed, *suffixed])


_SYNONYMS = {
    "x": Synonyms(
        usual=_coordinate_names("x") + " easting east utme utmeasting rechtswert",
        doubtful="e lon long longitude",
    ),
    "y": Synonyms(
        usual=_coordinate_names("y") + " northing north utmn utmnorthing hochwert",
        doubtful="n lat latitude",
    ),
    "z": Synonyms(
        usual=_coordinate_names("z"),
        doubtful="elevation elev altitude alt height h hag",
    ),
    "height": Synonyms(
        "height h ht treeheight totalheight htot hgt hauteur hohe baumhohe altura altezza"
    ),
    "longest_spread": Synonyms(
        usual="longestspread maxcrowndiameter crownspread",
        doubtful="crowndiameter crownwidth",
    ),
    "cross_spread": Synonyms("crossspread ninetycrowndiameter"),
    "orientation": Synonyms("orientation"),
    "crown_radius": Synonyms("crownradius"),
    "crown_base": Synonyms("crownbase crownbaseheight cbh"),
    "crown_depth": Synonyms("crowndepth crownlength"),
    "dbh": Synonyms(
        usual="dbh d13 d130 d13m dap dhp bhd dbhob stemdiameter treediameter diameterbreastheight "
        "diameteratbreastheight treedbh stemdbh",
        doubtful="diameter diam dia d diametre diametro durchmesser",
    ),
    "girth": Synonyms(
        "girth gbh circumference circ c13 c130 cap circonference umfang perimetro circunferencia"
    ),
    "species": Synonyms(
        usual="species speciesname treespecies scientificname latinname taxon essence espece "
        "baumart especie specie",
        doubtful="sp spp spec speciescode spcode spcd taxonid commonname genus art",
    ),
    "status": Synonyms(
        usual="status statuscd treestatus plantstatus livestatus dead isdead alive isalive live "
        "livedead deadalive vitality",
        doubtful="condition state health etat zustand estado",
    ),
    "biomass": Synonyms("biomass agb abovegroundbiomass"),
    "classification": Synonyms("classification class"),
    "intensity": Synonyms("intensity"),
    "return_number": Synonyms("returnnumber"),
    "number_of_returns": Synonyms("numberofreturns"),
}


class ColumnName(NamedTuple):
    """What a column's heading says."""

    bare: str  # in lower case, without accents, spaces, punctuation or unit
    unit: float | None  # its length in metres, if the heading states one


def _without_accents(text: str) -> str:
    # This form stores a letter and its accent apart, and ASCII has no place for the accent.
    decomposed = unicodedata.normalize("NFKD", text)
    return decomposed.encode("ascii", errors="ignore").decode()


def heading_words(column: object) -> list[str]:
    """The words of a column's heading, in lower case and without accents."""
    return _WORD.findall(_without_accents(str(column)).lower())


def split_name(column: object) -> ColumnName:
    """A column's bare name, and the length in metres of the unit that it states.

    Examples
    --------
    >>> split_name("Tree Height (ft)")
    ColumnName(bare='treeheight', unit=0.3048)
    >>> split_name("Position_X")
    ColumnName(bare='positionx', unit=None)
    """
    heading = _without_accents(str(column)).lower()
    words = _WORD.findall(heading)
    unit = None
    if len(words) > 1 and words[-1] in UNITS:
        unit = UNITS[words.pop()]

    # A remark in brackets, as in "height (2019)", is no part of the name.
    unbracketed = _WORD.findall(_IN_BRACKETS.sub("", heading))
    if 0 < len(unbracketed) < len(words):
        words = unbracketed
    # Nor is the "in" of "height in m".
    if len(words) > 1 and words[-1] == "in":
        words.pop()
    return ColumnName("".join(words), unit)


def listing(columns: Sequence[object]) -> str:
    """The headings of a table's columns, for a message."""
    return ", ".join(str(column) for column in columns[:_MOST_COLUMNS_LISTED])


def column_called(table_name: str, present: list[object], heading: object) -> object:
    """The column that the user named. As text, "2" from the command line finds column 2."""
    for column in present:
        if str(column) == str(heading):
            return column
    raise InputError(
        f"{table_name} has no column {heading!r}",
        f"its columns are {listing(present)}.",
        code="missing_column",
    )


def likely_columns(quantity: str, bare_names: Mapping[object, str]) -> list[object]:
    """The columns with a usual name for a quantity; failing that, those with a doubtful one."""
    for names in _SYNONYMS[quantity]:
        matches = [column for column, bare in bare_names.items() if bare in names.split()]
        if matches:
            return matches
    return []


def unclear_column(
    table_name: str, present: list[object], quantity: str, matches: list[object]
) -> InputError:
    """The error for a quantity that several columns could hold, or none."""
    doubt = "no column is"
    if matches:
        doubt = " and ".join(str(column) for column in matches) + " could each be"
    return InputError(
        f"In {table_name}, {doubt} {quantity}",
        Cure(
            "its columns are {}. Name it with {}.",
            listing(present),
            Option("columns", {quantity: None}),
        ),
        code="ambiguous_column" if matches else "missing_column",
    )


def find_columns(
    table_name: str,
    present: Iterable[object],
    wanted: Collection[str],
    required: Collection[str],
    given: Mapping[str, object] | None = None,
) -> dict[str, object]:
    """Which of the `present` columns holds each `wanted` quantity. `given` names some outright.

    A quantity that has no synonyms here is found only if it is given.
    We never choose between two columns, because a wrong guess would spoil the results unnoticed.
    """
    present = list(present)
    found: dict[str, object] = {}
    for quantity, heading in dict(given or {}).items():
        if quantity not in wanted:
            raise ParameterError(
                f"Unknown key {quantity!r} for a column", f"use {', '.join(wanted)}."
            )
        found[quantity] = column_called(table_name, present, heading)

    for quantity in wanted:
        if quantity in found or quantity not in _SYNONYMS:
            continue
        unclaimed = [column for column in present if column not in found.values()]
        bare_names = {column: split_name(column).bare for column in unclaimed}
        matches = likely_columns(quantity, bare_names)
        if len(matches) == 1:
            found[quantity] = matches[0]
        elif matches or quantity in required:
            raise unclear_column(table_name, present, quantity, matches)
    return found
