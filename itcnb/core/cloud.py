"""The point cloud as read from a file, its classes, and a short report on its quality."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.display import Displayed
from itcnb.core.geometry.points import SPARSE_DENSITY, point_density
from itcnb.core.notes import Note, as_note, revised
from itcnb.core.units import decimals_for, unit_name

if TYPE_CHECKING:
    import laspy
    import pyproj


GROUND = 2
BUILDING = 6
LOW_NOISE = 7
WATER = 9
HIGH_NOISE = 18
#: Wires, towers and bridges in LAS 1.4. Earlier versions leave these numbers without a meaning.
STRUCTURES = (13, 14, 15, 16, 17)

CLASS_NAMES = {
    0: "never classified",
    1: "unclassified",
    GROUND: "ground",
    3: "low vegetation",
    4: "medium vegetation",
    5: "high vegetation",
    BUILDING: "building",
    LOW_NOISE: "low noise",
    WATER: "water",
    14: "wire",
    17: "bridge",
    HIGH_NOISE: "high noise",
}

#: The attributes of a cloud that hold one value for each point.
PER_POINT = (
    "x",
    "y",
    "z",
    "classification",
    "intensity",
    "return_number",
    "number_of_returns",
    "withheld",
)

# Points per square metre, above which the report mentions thinning.
_VERY_DENSE = 200.0
# Metres that a point may lie beyond the others without being a stray, however small the scan.
_MARGIN_ACROSS = 50
_MARGIN_UP = 100
# This many points are enough to tell where most of a scan lies.
_SAMPLE_SIZE = 100_000
# No place on any map is this many metres from its zero. NaN fails a comparison with it too.
_FURTHEST = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class Cloud(Displayed):
    """Points in file order, in metres. The usual way to make one is `itcnb.read_cloud`.

    Each parameter is also an attribute. Printing a cloud gives a short report on its quality, and
    ``cloud["gps_time"]`` gives any per-point field by name.

    Parameters
    ----------
    x, y, z : ndarray of float64
        Coordinates in metres: those of the file, times `xy_unit` and `z_unit`.
    classification : ndarray of uint8
        Each point's ASPRS class, such as 2 for ground; 0 where the file has none.
    intensity : ndarray, optional
        The strength of each return, on the scanner's own scale.
    return_number : ndarray, optional
        Which echo of its pulse each point is, counted from 1.
    number_of_returns : ndarray, optional
        How many echoes each point's pulse gave.
    withheld : ndarray of bool, optional
        Which points the provider marked as not to be used.
    crs : pyproj.CRS, optional
        The coordinate reference system of the file.
    xy_unit, z_unit : float
        Metres in one horizontal and in one vertical unit of the file.
    normalized : bool, optional
        Whether `z` is already height above ground. None leaves it to be detected.
    path : Path, optional
        The file that the points were read from.
    las : laspy.LasData, optional
        The file as it was read, so that the output keeps every field and record.
    extra : dict of str to ndarray
        Further per-point fields of a cloud that came from no LAS file.
    notes : tuple of Note
        What was assumed or converted while reading.
    aspect : float
        How many times as long a unit of y is as one of x. It differs from 1 only where the file's
        CRS stretches the ground, as longitude and latitude do.
    height_field : str, optional
        The field that holds each point's height above the ground, in the file's unit of z.

    Examples
    --------
    >>> cloud = Cloud(
    ...     x=np.array([0.0, 1.0, 2.0]),
    ...     y=np.array([0.0, 1.0, 0.0]),
    ...     z=np.array([400.0, 418.5, 400.5]),
    ...     classification=np.array([2, 5, 2], dtype="uint8"),
    ... )
    >>> ground = cloud.select(cloud.classification == 2)
    >>> len(ground), float(ground.z.mean())
    (2, 400.25)
    """

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    classification: np.ndarray
    intensity: np.ndarray | None = None
    return_number: np.ndarray | None = None
    number_of_returns: np.ndarray | None = None
    withheld: np.ndarray | None = None
    crs: pyproj.CRS | None = None
    xy_unit: float = 1.0
    z_unit: float = 1.0
    normalized: bool | None = None
    path: Path | None = None
    las: laspy.LasData | None = None
    extra: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    aspect: float = 1.0
    height_field: str | None = None

    def __len__(self) -> int:
        return len(self.x)

    def _lines(self) -> list[str]:
        return _quality_report(self)

    def __getitem__(self, name: str) -> np.ndarray:
        """A per-point field by name, such as ``cloud["gps_time"]``."""
        if name in PER_POINT and getattr(self, name) is not None:
            return getattr(self, name)
        if name in self.extra:
            return self.extra[name]
        if self.las is not None and name in self.las.point_format.dimension_names:
            return np.asarray(self.las[name])
        raise KeyError(f"This cloud has no field {name!r}.")

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self.path.name if self.path else "the cloud"

    @property
    def y_unit(self) -> float:
        """Metres in one unit of the file's y."""
        return self.xy_unit * self.aspect

    @property
    def has_later_returns(self) -> bool:
        """Whether any pulse is known to have given more than one echo."""
        return self.number_of_returns is not None and self.number_of_returns.max(initial=0) > 1

    def select(self, which: np.ndarray) -> Cloud:
        """Some of the points, with all their fields.

        Parameters
        ----------
        which : ndarray of bool or int
            A mask with one value for each point, or the indices of the points to take.

        Returns
        -------
        Cloud
            A new cloud. It has no `path`, because no file holds just these points.
        """
        fields: dict[str, Any] = {}
        for name in PER_POINT:
            values = getattr(self, name)
            if values is not None:
                fields[name] = values[which]
        if self.las is not None:
            las_class = type(self.las)
            fields["las"] = las_class(self.las.header, self.las.points[which])
        extra = {name: values[which] for name, values in self.extra.items()}
        return replace(self, **fields, extra=extra, path=None)


def _is_near_the_middle(values: np.ndarray, margin: float) -> np.ndarray:
    """Which values lie near the range of the middle 98 %: within its length plus a margin."""
    sample = values[:: len(values) // _SAMPLE_SIZE + 1]
    sample = sample[np.abs(sample) < _FURTHEST]
    if not len(sample):
        return np.zeros(len(values), bool)
    low, high = np.quantile(sample, [0.01, 0.99], method="nearest")
    reach = high - low + margin
    return (values >= low - reach) & (values <= high + reach)


def is_near_the_rest(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Which points are no strays. One stray a kilometre away would make nonsense of the extent."""
    is_near = _is_near_the_middle(x, _MARGIN_ACROSS)
    is_near &= _is_near_the_middle(y, _MARGIN_ACROSS)
    return is_near & _is_near_the_middle(z, _MARGIN_UP)


def _describe_extent(x: np.ndarray, y: np.ndarray, cloud: Cloud) -> str:
    """The size in metres, and the south-western corner in the file's own coordinates."""
    west = x.min() / cloud.xy_unit
    south = y.min() / cloud.y_unit
    decimals = decimals_for(cloud.xy_unit)
    corner = f"x {west:.{decimals}f}, y {south:.{decimals}f}"
    return f"{np.ptp(x):,.0f} m × {np.ptp(y):,.0f} m from {corner}"


def describe_units(cloud: Cloud) -> str:
    """The units of the file, in words."""
    is_in_degrees = cloud.crs is not None and cloud.crs.is_geographic
    across = "degrees" if is_in_degrees else unit_name(cloud.xy_unit)
    return f"{across} across, {unit_name(cloud.z_unit)} up"


def _describe_classes(classification: np.ndarray) -> str:
    descriptions = []
    for code, count in enumerate(np.bincount(classification)):
        if count == 0:
            continue
        label = f"{code} {CLASS_NAMES[code]}" if code in CLASS_NAMES else str(code)
        descriptions.append(f"{label} ({count:,})")
    return ", ".join(descriptions)


def quality_checks(classification: np.ndarray, density: float, stray_count: int) -> list[str]:
    """What to look into before segmenting. The steps that these concern have notes of their own."""
    checks = []
    if not (classification == GROUND).any():
        checks.append("No ground class: the ground will be found, unless z is already height.")
    if stray_count:
        checks.append(
            f"{stray_count:,} point(s) lie far from the rest; isolated ones will be left out."
        )
    if density < SPARSE_DENSITY:
        checks.append("Under 1 point/m² is too sparse to tell trees apart.")
    if density > _VERY_DENSE:
        checks.append("Very dense: the 3-D methods will thin it (see their thinning setting).")
    return checks


def labelled_note(label: str, note: str) -> Note:
    """A note as a line of a report. A warning has its own first word in place of the label."""
    note = as_note(note)
    return revised(note, cause=f"{label:8} {note.cause}") if note.level == "info" else note


def _quality_report(cloud: Cloud) -> list[str]:
    """Extent, CRS, units, density, classes and anything that needs attention."""
    point_count = len(cloud.x)
    if point_count == 0:
        return [f"Cloud {cloud.name}: no points"]

    is_near = is_near_the_rest(cloud.x, cloud.y, cloud.z)
    if not is_near.any():
        return [f"Cloud {cloud.name}: {point_count:,} points, none with a usable x, y and z"]
    x = cloud.x[is_near]
    y = cloud.y[is_near]
    z = cloud.z[is_near]
    density = point_density(x - x.min(), y - y.min())

    rows = [
        ("extent", _describe_extent(x, y, cloud)),
        ("z", f"{z.min():,.1f} to {z.max():,.1f} m"),
        ("CRS", cloud.crs.name if cloud.crs else "none"),
        ("units", describe_units(cloud)),
        ("density", f"{density:.3g} points/m²"),
        ("classes", _describe_classes(cloud.classification)),
    ]
    checks = quality_checks(cloud.classification, density, stray_count=point_count - len(x))
    name = cloud.path.name if cloud.path else "in memory"
    return [
        f"Cloud {name}: {point_count:,} points",
        *(f"{label:8} {text}" for label, text in rows),
        *(labelled_note("note", note) for note in cloud.notes),
        *(f"check    {check}" for check in checks),
    ]
