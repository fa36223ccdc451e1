"""Parameter types that carry a unit."""

from typing import Any

import param


class Quantity(param.Number):
    """A number with a unit, such as ``Quantity(3.0, unit="m", bounds=(0, 50), doc="...")``.

    `bounds` are what is valid; `softbounds` are what sliders and calibration grids span.
    A default of None means that the method picks a value to suit the scan.
    """

    __slots__ = ["unit"]
    _slot_defaults = {**param.Number._slot_defaults, "unit": ""}

    def __init__(self, default: float | None = 0.0, *, unit: str = "", **options: Any) -> None:
        super().__init__(default=default, **options)
        self.unit = unit


def min_area_parameter(
    default: float, doc: str = "Crowns smaller than this are not trees"
) -> Quantity:
    """The size under which a segment is not a tree."""
    return Quantity(
        default,
        unit="m²",
        bounds=(0, 1000),
        softbounds=(0, 12),
        step=0.5,
        precedence=0.5,
        doc=doc,
    )


def crown_floor_parameter(default: float) -> Quantity:
    """How far down a crown reaches."""
    return Quantity(
        default,
        unit="× tree height",
        bounds=(0, 1),
        softbounds=(0, 0.8),
        step=0.05,
        precedence=0.3,
        doc="Canopy lower than this share of its tree's top is not part of the crown",
    )
