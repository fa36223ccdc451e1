"""What the user asks of the preparation of a scan."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.io.areas import AREA_MARGIN, Area, as_area
from itcnb.io.rasters.terrain import Terrain, as_terrain

#: By default a point is noise if no other lies within this many metres.
NOISE_DISTANCE = 5.0

_SHORTEST_NOISE_DISTANCE = 0.1
_LONGEST_NOISE_DISTANCE = 100
_CLASS_COUNT = 256


def _as_classes(classes: Any, name: str = "classes") -> tuple[int, ...]:
    codes = list(classes) if isinstance(classes, Iterable) else [classes]
    are_classes = all(
        isinstance(code, Integral) and 0 <= int(code) < _CLASS_COUNT for code in codes
    )
    if not (codes and are_classes):
        example = "[3, 4, 5] for vegetation" if name == "classes" else "[2, 9]"
        raise ParameterError(
            f"{name} cannot be {classes!r}", f"give numbers from 0 to 255, such as {example}."
        )
    return tuple(sorted({int(code) for code in codes}))


def _as_ground(ground: Any) -> tuple[int, ...] | None:
    """The ground's classes: none at all if they are to be ignored, and None for the usual ones."""
    if isinstance(ground, bool | np.bool_):
        return None if ground else ()
    if isinstance(ground, list | tuple | str) and ground in ([], (), "ignore"):
        return ()
    return _as_classes(ground, "ground")


def _as_noise_distance(noise: Any) -> float:
    """The distance in metres; 0 turns the filter off."""
    if noise is True:
        return NOISE_DISTANCE
    distance = float(noise) if isinstance(noise, Real) else math.nan
    if not (distance == 0 or _SHORTEST_NOISE_DISTANCE <= distance <= _LONGEST_NOISE_DISTANCE):
        raise ParameterError(
            f"noise cannot be {noise!r}",
            Cure(
                f"give a distance from {_SHORTEST_NOISE_DISTANCE} to {_LONGEST_NOISE_DISTANCE} m, "
                "or {} to keep every point.",
                Option("noise", False),
            ),
        )
    return distance


_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "terrain": as_terrain,
    "area": as_area,
    "classes": _as_classes,
    "noise": _as_noise_distance,
    "keep_structures": bool,
    "ground": _as_ground,
    "keep_withheld": bool,
}
#: The options that a user can give.
OPTION_NAMES = tuple(_CONVERSIONS)


@dataclass(frozen=True, eq=False)
class Options:
    """The checked values of the options that `itcnb.Scene` describes, and two of our own."""

    terrain: Terrain | None = None
    area: Area | None = None
    classes: tuple[int, ...] | None = None
    noise: float = NOISE_DISTANCE
    keep_structures: bool = False
    #: None stands for class 2, and water that has nothing under it.
    ground: tuple[int, ...] | None = None
    keep_withheld: bool = False
    #: How many metres around the area the points are used.
    area_margin: float = AREA_MARGIN
    #: For each point of the input, whether it must stay whatever the filters say. A saved result
    #: needs its trees' points back, even if a later version of itcnb would leave some out.
    spared: np.ndarray | None = None

    def changed(self, **given: Any) -> Options:
        """These options with the user's values. None changes nothing, and may give this object.

        Examples
        --------
        >>> options = Options().changed(classes=5, noise=False, area=None)
        >>> options.classes, options.noise
        ((5,), 0.0)
        """
        changes = {
            name: _CONVERSIONS[name](value) for name, value in given.items() if value is not None
        }
        return replace(self, **changes) if changes else self

    @property
    def files(self) -> list[Path]:
        """The files that the terrain and the area are read from."""
        files = list(self.terrain.files) if self.terrain else []
        if self.area and self.area.path:
            files.append(self.area.path)
        return files

    def describe(self) -> dict[str, Any]:
        """The options as they stand in run.json."""
        return {
            "terrain": self.terrain.name if self.terrain else None,
            "terrain_offset": self.terrain.offset if self.terrain else None,
            "area": self.area.name if self.area else None,
            "classes": self.classes,
            "noise": self.noise,
            "keep_structures": self.keep_structures,
            "ground": self.ground,
            "keep_withheld": self.keep_withheld,
        }
