"""A short report on a cloud: what it holds, and what looks wrong."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from itcnb.core.classes import CLASS_NAMES, GROUND
from itcnb.core.density import SPARSE_DENSITY, point_density
from itcnb.core.units import decimals_for, unit_name

if TYPE_CHECKING:
    import pyproj

# Points per square metre, above which the report mentions thinning.
_VERY_DENSE = 200.0
# Metres that a point may lie beyond the others without being a stray, however small the scan.
_MARGIN_ACROSS = 50
_MARGIN_UP = 100
# This many points are enough to tell where most of a scan lies.
_SAMPLE_SIZE = 100_000
# No place on any map is this many metres from its zero. NaN fails a comparison with it too.
_FURTHEST = 1e9


class Scan(Protocol):
    """What the report reads. An `itcnb.Cloud` has all of it, and says what each part means.

    A cloud calls on this module to print itself, so this module does not import `Cloud` in turn.
    """

    @property
    def x(self) -> np.ndarray: ...
    @property
    def y(self) -> np.ndarray: ...
    @property
    def z(self) -> np.ndarray: ...
    @property
    def classification(self) -> np.ndarray: ...
    @property
    def crs(self) -> pyproj.CRS | None: ...
    @property
    def xy_unit(self) -> float: ...
    @property
    def y_unit(self) -> float: ...
    @property
    def z_unit(self) -> float: ...
    @property
    def path(self) -> Path | None: ...
    @property
    def name(self) -> str: ...
    @property
    def notes(self) -> tuple[str, ...]: ...


def _is_near_the_rest(values: np.ndarray, margin: float) -> np.ndarray:
    """Which values lie near the range of the middle 98 %: within its length plus a margin."""
    sample = values[:: len(values) // _SAMPLE_SIZE + 1]
    sample = sample[np.abs(sample) < _FURTHEST]
    if not len(sample):
        return np.zeros(len(values), bool)
    low, high = np.quantile(sample, [0.01, 0.99], method="nearest")
    reach = high - low + margin
    return (values >= low - reach) & (values <= high + reach)


def _describe_extent(x: np.ndarray, y: np.ndarray, scan: Scan) -> str:
    """The size in metres, and the south-western corner in the file's own coordinates."""
    west = x.min() / scan.xy_unit
    south = y.min() / scan.y_unit
    decimals = decimals_for(scan.xy_unit)
    corner = f"x {west:.{decimals}f}, y {south:.{decimals}f}"
    return f"{np.ptp(x):,.0f} m × {np.ptp(y):,.0f} m from {corner}"


def _describe_units(scan: Scan) -> str:
    is_in_degrees = scan.crs is not None and scan.crs.is_geographic
    across = "degrees" if is_in_degrees else unit_name(scan.xy_unit)
    return f"{across} across, {unit_name(scan.z_unit)} up"


def _describe_classes(classification: np.ndarray) -> str:
    descriptions = []
    for code, count in enumerate(np.bincount(classification)):
        if count == 0:
            continue
        label = f"{code} {CLASS_NAMES[code]}" if code in CLASS_NAMES else str(code)
        descriptions.append(f"{label} ({count:,})")
    return ", ".join(descriptions)


def _warnings(classification: np.ndarray, density: float, stray_count: int) -> list[str]:
    warnings = []
    if not (classification == GROUND).any():
        warnings.append("No ground class: the ground will be found, unless z is already height.")
    if stray_count:
        warnings.append(
            f"{stray_count:,} point(s) lie far from the rest; isolated ones will be left out."
        )
    if density < SPARSE_DENSITY:
        warnings.append("Under 1 point/m² is too sparse to tell trees apart.")
    if density > _VERY_DENSE:
        warnings.append("Very dense: the 3-D methods will thin it (see their thinning setting).")
    return warnings


def quality_report(scan: Scan) -> str:
    """Extent, CRS, units, density, classes and anything that needs attention."""
    point_count = len(scan.x)
    if point_count == 0:
        return f"Cloud {scan.name}: no points"

    # One stray point a kilometre away would make nonsense of the extent.
    is_near = _is_near_the_rest(scan.x, _MARGIN_ACROSS)
    is_near &= _is_near_the_rest(scan.y, _MARGIN_ACROSS)
    is_near &= _is_near_the_rest(scan.z, _MARGIN_UP)
    if not is_near.any():
        return f"Cloud {scan.name}: {point_count:,} points, none with a usable x, y and z"
    x = scan.x[is_near]
    y = scan.y[is_near]
    z = scan.z[is_near]
    density = point_density(x - x.min(), y - y.min())

    rows = [
        ("extent", _describe_extent(x, y, scan)),
        ("z", f"{z.min():,.1f} to {z.max():,.1f} m"),
        ("CRS", scan.crs.name if scan.crs else "none"),
        ("units", _describe_units(scan)),
        ("density", f"{density:.3g} points/m²"),
        ("classes", _describe_classes(scan.classification)),
    ]
    for note in scan.notes:
        rows.append(("note", note))
    for warning in _warnings(scan.classification, density, stray_count=point_count - len(x)):
        rows.append(("check", warning))

    name = scan.path.name if scan.path else "in memory"
    lines = [f"Cloud {name}: {point_count:,} points"]
    lines.extend(f"  {label:8} {text}" for label, text in rows)
    return "\n".join(lines)
