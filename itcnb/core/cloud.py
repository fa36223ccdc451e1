"""The point cloud, as read from a file."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.quality import quality_report

if TYPE_CHECKING:
    import laspy
    import pyproj

GROUND = 2
PER_POINT = (
    *("x", "y", "z", "classification"),
    *("intensity", "return_number", "number_of_returns", "withheld"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Cloud:
    """Points in file order, in metres. Make one with `itcnb.read_cloud`.

    Attributes
    ----------
    x, y, z : ndarray of float64
        The file's coordinates times `xy_unit` and `z_unit`.
    classification : ndarray of uint8
        ASPRS classes; 0 where the file has none.
    intensity, return_number, number_of_returns, withheld : ndarray or None
        None where the file has no such field.
    crs : pyproj.CRS or None
    xy_unit, z_unit : float
        Metres in one unit of the file.
    normalized : bool or None
        Whether `z` is already height above ground. None leaves it to be detected.
    las : laspy.LasData or None
        The file as it was read, so that the output keeps every field and record.
    extra : dict of str to ndarray
        Further per-point fields of a cloud that came from no LAS file.
    notes : tuple of str
        What was assumed or converted while reading.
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
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return quality_report(self)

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

    def select(self, which: np.ndarray) -> Cloud:
        """The points picked by a boolean mask or an array of indices."""
        present = (name for name in PER_POINT if getattr(self, name) is not None)
        fields: dict[str, Any] = {name: getattr(self, name)[which] for name in present}
        las = self.las
        return replace(
            self,
            **fields,
            las=None if las is None else type(las)(las.header, las.points[which]),
            extra={name: values[which] for name, values in self.extra.items()},
            path=None,
        )
