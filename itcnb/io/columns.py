"""Find a table's columns by the names that people give them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.units import UNITS

_POSITION = (
    "{0} position{0} pos{0} {0}pos {0}position coord{0} {0}coord {0}coordinate utm{0} {0}utm "
    "point{0} tree{0} stem{0} top{0}"
)
# Names in the first group win over those in the second.
_NAMES = {
    "x": (
        _POSITION.format("x") + " easting east utme utmeasting rechtswert",
        "e lon long longitude",
    ),
    "y": (_POSITION.format("y") + " northing north utmn utmnorthing hochwert", "n lat latitude"),
    "z": (_POSITION.format("z"), "elevation elev altitude alt height h hag"),
    "height": ("height h ht treeheight totalheight htot hgt hauteur hohe baumhohe altura altezza",),
    "longest_spread": ("longestspread maxcrowndiameter crownspread", "crowndiameter crownwidth"),
    "cross_spread": ("crossspread ninetycrowndiameter",),
    "orientation": ("orientation",),
    "crown_radius": ("crownradius",),
    "crown_base": ("crownbase crownbaseheight cbh",),
    "crown_depth": ("crowndepth crownlength",),
    "classification": ("classification class",),
    "intensity": ("intensity",),
    "return_number": ("returnnumber",),
    "number_of_returns": ("numberofreturns",),
}


def split_name(column: object) -> tuple[str, float | None]:
    """A column's bare name, and the length in metres of the unit that it states.

    Examples
    --------
    >>> split_name("Tree Height (ft)"), split_name("Position_X")
    (('treeheight', 0.3048), ('positionx', None))
    """
    plain = unicodedata.normalize("NFKD", str(column)).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", plain)
    unit = UNITS[words.pop()] if len(words) > 1 and words[-1] in UNITS else None
    bare = re.findall(r"[a-z0-9]+", re.sub(r"\(.*?\)|\[.*?\]", "", plain))
    words = min(words, bare or words, key=len)
    return "".join(words[:-1] if len(words) > 1 and words[-1] == "in" else words), unit


def find_columns(
    name: str,
    present: Iterable[object],
    wanted: Iterable[str],
    required: Iterable[str],
    given: Mapping[str, object] | None = None,
) -> dict[str, object]:
    """Which column holds each wanted quantity. `given` names columns outright."""
    present, wanted, found = list(present), list(wanted), dict(given or {})
    listing = ", ".join(map(str, present[:30]))
    for key, column in found.items():
        if key not in wanted:
            raise ParameterError(f"Unknown key {key!r} in columns=; use {', '.join(wanted)}.")
        matches = [other for other in present if str(other) == str(column)]
        if not matches:
            raise InputError(f"{name} has no column {column!r}; its columns are {listing}.")
        found[key] = matches[0]
    for key in (key for key in wanted if key not in found):
        free = [column for column in present if column not in found.values()]
        groups = ([c for c in free if split_name(c)[0] in names.split()] for names in _NAMES[key])
        matches = next(filter(None, groups), [])
        if len(matches) > 1 or (not matches and key in required):
            doubt = (
                f"{' and '.join(map(str, matches))} could each be" if matches else "no column is"
            )
            raise InputError(
                f"In {name}, {doubt} {key}; its columns are {listing}. Name it with "
                f"columns={{'{key}': ...}} (--column {key}=NAME)."
            )
        if matches:
            found[key] = matches[0]
    return found
