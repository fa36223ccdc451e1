"""The records in run.json of a result's frame, method and columns, and the way back from them.

Methods make results, so this layer cannot import them. It finds a stored method as a user would,
among the public names of the package.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import param

import itcnb
from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Frame
from itcnb.core.settings import Settings
from itcnb.results.columns import TREE_COLUMNS, Column, column_named


def describe_frame(frame: Frame) -> dict[str, Any]:
    """A frame as it stands in run.json."""
    return {
        "crs": frame.crs.to_wkt() if frame.crs else None,
        "xy_unit": frame.xy_unit,
        "aspect": frame.aspect,
        "origin": frame.origin,
    }


def method_name(method: Settings) -> str:
    """A built-in method's name, such as "ams3d", or the class name of a user's own."""
    kind = type(method)
    is_built_in = kind.__module__.startswith("itcnb.methods.")
    return kind.__name__.lower() if is_built_in else kind.__name__


def describe_method(method: Settings) -> dict[str, Any]:
    """A method as it stands in run.json."""
    return {"name": method_name(method), "settings": method.settings()}


def _built_in_class(name: str) -> type[Settings] | None:
    """The public method class that `method_name` calls by this name, if there is one."""
    for public_name in dir(itcnb):
        if public_name.lower() == name:
            found = getattr(itcnb, public_name)
            if isinstance(found, type) and issubclass(found, itcnb.Method):
                return found
    return None


def restore_method(description: dict[str, Any]) -> Any:
    """A built-in method as it was; any other as a record of its name and settings.

    A user's own code is not stored, so such a record can be read but not run.
    """
    name = description["name"]
    settings = description["settings"]
    kind = _built_in_class(name)
    if kind is None:
        if not name.isidentifier():
            raise InputError(
                f"The result's run.json is damaged, since {name!r} is no method's name",
                "segment the scan again.",
                code="damaged_file",
            )
        declared = {
            key: param.Parameter(value)
            for key, value in settings.items()
            if key not in itcnb.Method.param
        }
        kind = type(name, (itcnb.Method,), {**declared, "__module__": __name__})
    return kind(**settings)


def check_has_code(method: Settings) -> None:
    """Refuse a method that is only the record which `restore_method` made of a user's own."""
    if type(method).__module__ == __name__:
        raise ParameterError(
            f"The code of {method_name(method)} was not saved with its trees", "choose another."
        )


def describe_columns(names: Iterable[str], declared: Mapping[str, Column]) -> dict[str, Any]:
    """The legend of some columns, fields and maps, as it stands in run.json."""
    return {name: asdict(column_named(name, declared)) for name in names if name != "geometry"}


def restore_columns(run: dict[str, Any]) -> dict[str, Column]:
    """What a run.json declares of all that was added to the measures of the trees."""
    if "legend" in run:
        legend = {name: Column(**record) for name, record in run["legend"].items()}
        return {name: column for name, column in legend.items() if column.on_edit != "measured"}
    # Before version 3 there was no legend. The columns of a user's own tops are no estimates.
    names = run.get("extras", {}).get("columns", [])
    of_tops = [name for name in names if "top_id" in names and name not in TREE_COLUMNS]
    return {name: Column(column_named(name, {}).label, on_edit="inherited") for name in of_tops}
