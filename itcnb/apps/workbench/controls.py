"""The dashboard's controls for what a file does not say, and the argument that each stands for."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from itcnb.core.errors import ParameterError

#: The label of each kind of file that can be added to a scan.
FILE_LABELS = {
    "reference": "Reference trees",
    "image": "Aerial image",
    "terrain": "Terrain model",
    "area": "Area of interest",
    "boundary": "Plot outlines",
}
#: Plain words for the settings whose names are the papers' own.
SETTING_WORDS = {
    "scale": "crown size",
    "window": "search window",
    "window_slope": "window growth",
    "min_area": "smallest crown",
    "min_height": "lowest tree",
    "resolution": "cell size",
    "model": "crown model",
    "m1": "crown radius per height",
    "m2": "crown depth per height",
    "radius": "radius",
    "ratio": "vertical stretch",
    "thinning": "thin the points to",
}

# Only codes are taken. A CRS in PROJ's own words can name a file on the server.
_CRS_CODE = re.compile(r"(?:(EPSG|ESRI|IGNF):)?(\w+(?:\+\d+)?)", re.IGNORECASE)
_LENGTHS = {"metres": "m", "feet": "ft", "US survey feet": "us-ft", "centimetres": "cm"}


def _crs(text: str) -> str:
    code = _CRS_CODE.fullmatch(text.replace(" ", ""))
    if not code:
        raise ValueError
    return f"{(code[1] or 'EPSG').upper()}:{code[2]}"


def _columns(text: str) -> dict[str, str]:
    """The columns that were typed as pairs of a key and a name.

    Examples
    --------
    >>> _columns("x=East, y = North (m, UTM)")
    {'x': 'East', 'y': 'North (m, UTM)'}
    """
    pairs = [pair.split("=", 1) for pair in re.split(r"[,;]\s*(?=\w+\s*=)", text)]
    return {key.strip().lower(): name.strip() for key, name in pairs}


def _metres(text: str) -> float:
    return float(text.replace(",", "."))


def _classes(text: str) -> list[int]:
    return [int(code) for code in re.split(r"[,;\s]+", text)]


class Control(NamedTuple):
    """One control, which is a menu or a box to type in. Left empty, it changes nothing.

    Attributes
    ----------
    group : str
        What it describes, and so which function takes its `argument`.
    meaning : dict or callable
        The value of each entry of the menu, or a function that reads what was typed.
    hint : str
        What an empty menu says, or an example of what to type.
    """

    group: str
    argument: str
    label: str
    meaning: Mapping[str, Any] | Callable[[str], Any]
    hint: str

    @property
    def key(self) -> str:
        """Its name among all the controls, such as "scan-crs"."""
        return f"{self.group}-{self.argument}"

    def value(self, text: str) -> Any:
        """The argument for what the user chose or typed."""
        try:
            return self.meaning(text) if callable(self.meaning) else self.meaning[text]
        except (ValueError, KeyError):
            raise ParameterError(
                f"“{self.label}” cannot be {text!r}", f"write it like this: {self.hint}."
            ) from None


_AS_STATED = "as the file says"
_Z_MEANINGS = {"height above ground": True, "elevation": False}
_ALL = (
    Control("scan", "crs", "Coordinate system", _crs, "EPSG:2154"),
    Control("scan", "units", "Unit of x and y", _LENGTHS, _AS_STATED),
    Control("scan", "z_units", "Unit of z", _LENGTHS, _AS_STATED),
    Control("scan", "normalized", "Meaning of z", _Z_MEANINGS, "find out"),
    Control("scan", "columns", "Columns", _columns, "x=East, y=North, z=Alt"),
    Control("cleaning", "classes", "Classes that are trees", _classes, "3, 4, 5"),
    Control("cleaning", "noise", "Stray points", {"keep": False}, "leave out"),
    Control("cleaning", "keep_structures", "Roofs and wires", {"keep": True}, "leave out"),
    Control("terrain", "z_units", "Unit of the terrain", _LENGTHS, _AS_STATED),
    Control("terrain", "offset", "Raise the terrain by (m)", _metres, "49.5"),
    Control("reference", "crs", "Coordinate system of the reference", _crs, "EPSG:2154"),
    Control("reference", "height_units", "Unit of its heights", _LENGTHS, _AS_STATED),
    Control("reference", "columns", "Columns of the reference", _columns, "x=E, y=N, height=Ht"),
    Control("reference", "field", "Field with its tree ids", str, "treeID"),
    Control("scoring", "shift", "Position of its stems", {"shift to fit": "auto"}, "as given"),
    Control("scoring", "sample", "Trees that it lists", {"only some": True}, "all in the plot"),
)
CONTROLS = {field.key: field for field in _ALL}
#: The groups of fields that describe each added file, and go wherever that file goes.
GROUPS_OF_FILE = {"terrain": ("terrain",), "reference": ("reference", "scoring")}
