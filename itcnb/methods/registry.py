"""Methods by name."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from itcnb.core.errors import ParameterError

if TYPE_CHECKING:
    from itcnb.methods.base import Method

DEFAULT_METHOD = "auto"
# The name is also the module's, which is imported only when the method is asked for.
METHODS = {
    "auto": "Auto",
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
    """The class of a built-in method."""
    key = name.strip().lower()
    if key not in METHODS:
        raise ParameterError(f"Unknown method {name!r}; choose from {', '.join(METHODS)}.")
    return getattr(importlib.import_module(f"itcnb.methods.{key}"), METHODS[key])


def method_name(method: Method) -> str:
    """A built-in method's name, or the class name of any other."""
    kind = type(method)
    key = kind.__name__.lower()
    is_built_in = key in METHODS and kind.__module__.startswith("itcnb.methods.")
    return key if is_built_in else kind.__name__


def as_method(method: str | Method | type[Method], /, **settings: Any) -> Method:
    """A new method object from a name, a class or an object, with `settings` applied."""
    from itcnb.methods.base import Method

    if isinstance(method, str):
        return method_class(method)(**settings)
    given: Any = method
    if isinstance(given, Method):
        return given.replace(**settings)
    if isinstance(given, type) and issubclass(given, Method):
        return given(**settings)
    raise ParameterError(
        f"{method!r} is not a method; give a name such as 'watershed', or an itcnb.Method."
    )


def describe_method(method: Method) -> dict[str, Any]:
    """A method as it stands in run.json."""
    return {"name": method_name(method), "settings": method.settings()}
