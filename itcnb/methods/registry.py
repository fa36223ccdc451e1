"""The built-in methods by name.

The command line reads this file to print its help, so it must not import NumPy or param.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import itcnb
from itcnb.core.errors import ParameterError

if TYPE_CHECKING:
    from itcnb.methods.base import Method

DEFAULT_METHOD = "auto"
#: The public class of each method. A method's name is that of its class, in lower case.
METHODS = {
    "auto": "Auto",
    "net": "Net",
    "watershed": "Watershed",
    "dalponte": "Dalponte",
    "silva": "Silva",
    "mcg": "MCG",
    "meanshift": "MeanShift",
    "ams3d": "AMS3D",
    "li": "Li",
    "voxel": "Voxel",
}


def method_class(name: str) -> type[Method]:
    """The class of a built-in method. Only that method's code is imported."""
    key = name.strip().lower()
    if key not in METHODS:
        raise ParameterError(
            f"Unknown method {name!r}", f"choose from {', '.join(METHODS)}.", code="unknown_method"
        )
    return getattr(itcnb, METHODS[key])


def as_method(method: Any, /, **settings: Any) -> Method:
    """A new method object from a name, a class or an object, with `settings` applied."""
    if isinstance(method, str):
        return method_class(method)(**settings)
    if isinstance(method, itcnb.Method):
        return method.replace(**settings)
    if isinstance(method, type) and issubclass(method, itcnb.Method):
        return method(**settings)
    raise ParameterError(
        f"{method!r} is not a method",
        "give a name such as 'watershed', or an itcnb.Method.",
        code="unknown_method",
    )
