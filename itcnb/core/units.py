"""Units of length."""

import math

from itcnb.core.errors import ParameterError

FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937
_NAMES = {"metres": 1.0, "feet": FOOT, "US survey feet": SURVEY_FOOT, "centimetres": 0.01}
UNITS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet"], FOOT),
    **dict.fromkeys(["us-ft", "ftus", "us survey foot", "us survey feet"], SURVEY_FOOT),
    **dict.fromkeys(["cm", "centimetre", "centimetres", "centimeter", "centimeters"], 0.01),
    "dm": 0.1,
    "mm": 0.001,
}


def metres_per(unit: str | float) -> float:
    """Metres in a unit given by its name or its length."""
    if isinstance(unit, int | float) and 0 < unit < math.inf:
        return float(unit)
    if (key := str(unit).strip().lower()) not in UNITS:
        raise ParameterError(f"Unknown unit {unit!r}; use m, ft, us-ft, dm, cm or mm.")
    return UNITS[key]


def unit_name(metres: float) -> str:
    """The plural name of the unit that is this long."""
    known = (name for name, size in _NAMES.items() if math.isclose(size, metres, rel_tol=1e-7))
    return next(known, f"units of {metres:g} m")
