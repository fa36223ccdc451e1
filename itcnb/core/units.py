"""Units of length."""

import math

from itcnb.core.errors import ParameterError

#: The two feet of North American scans, in metres. They differ by two parts in a million, which
#: comes to several metres in a map coordinate.
FOOT = 0.3048
SURVEY_FOOT = 1200 / 3937
_CENTIMETRE = 0.01

#: Metres in a unit, under each spelling that is understood.
UNITS = {
    "m": 1.0,
    "metre": 1.0,
    "metres": 1.0,
    "meter": 1.0,
    "meters": 1.0,
    "ft": FOOT,
    "foot": FOOT,
    "feet": FOOT,
    "us-ft": SURVEY_FOOT,
    "ftus": SURVEY_FOOT,
    "us survey foot": SURVEY_FOOT,
    "us survey feet": SURVEY_FOOT,
    "cm": _CENTIMETRE,
    "centimetre": _CENTIMETRE,
    "centimetres": _CENTIMETRE,
    "centimeter": _CENTIMETRE,
    "centimeters": _CENTIMETRE,
    "dm": 0.1,
    "mm": 0.001,
}
_PLURAL_NAMES = ("metres", "feet", "US survey feet", "centimetres")
# Loose enough for a length that a file has rounded, and tight enough to tell the two feet apart.
_SAME_LENGTH = 1e-7


def metres_per(unit: str | float) -> float:
    """Metres in a unit given by its name or its length."""
    if isinstance(unit, int | float) and 0 < unit < math.inf:
        return float(unit)
    spelling = str(unit).strip().lower()
    if spelling not in UNITS:
        raise ParameterError(f"Unknown unit {unit!r}", "use m, ft, us-ft, dm, cm or mm.")
    return UNITS[spelling]


def unit_name(metres: float) -> str:
    """The plural name of the unit that is this long.

    Examples
    --------
    >>> unit_name(0.3048), unit_name(0.30480061), unit_name(2)
    ('feet', 'US survey feet', 'units of 2 m')
    """
    for name in _PLURAL_NAMES:
        if math.isclose(metres_per(name), metres, rel_tol=_SAME_LENGTH):
            return name
    return f"units of {metres:g} m"


def decimals_for(unit: float) -> int:
    """The decimals with which a coordinate in a unit this long is given to about a metre.

    Examples
    --------
    >>> decimals_for(1), decimals_for(0.3048), decimals_for(78_000)
    (0, 0, 5)
    """
    return max(0, round(math.log10(unit)))
