"""The columns of a table of trees: what each means, and what an edit does to it.

Headings, legends, run.json and the manual's table are all made from these declarations.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from itcnb.core.errors import ParameterError

if TYPE_CHECKING:
    import pandas as pd

#: A GeoPackage keeps its row numbers and its shapes under these names.
RESERVED_NAMES = ("fid", "geom", "geometry")
_ON_EDIT = ("measured", "inherited", "emptied")


@dataclass(frozen=True)
class Column:
    """What a column of a table holds. A point field or a map of the same name follows it.

    Parameters
    ----------
    label : str
        Its name in plain words, for headings and legends.
    unit : str, optional
        The unit of its values.
    meaning : str, optional
        A sentence that defines it.
    decimals : int, optional
        How many decimals are worth showing. Files keep more.
    on_edit : {"emptied", "inherited", "measured"}
        What a merged or split tree gets: no value, as suits anything estimated from the crown's
        shape, or that of the tree whose id it keeps. Only itcnb's own measures are "measured" anew.
    empty : int, optional
        What stands for no value, where that is not NaN or None.

    Examples
    --------
    >>> import itcnb
    >>> itcnb.Column("Leaf area", "m²").heading
    'Leaf area (m²)'
    """

    label: str
    unit: str = ""
    meaning: str = ""
    decimals: int = 2
    on_edit: Literal["measured", "inherited", "emptied"] = "emptied"
    empty: int | None = None

    def __post_init__(self) -> None:
        if self.on_edit not in _ON_EDIT:
            raise ParameterError(
                f"on_edit cannot be {self.on_edit!r}", "use 'emptied' or 'inherited'."
            )

    @property
    def heading(self) -> str:
        """The label with the unit."""
        return f"{self.label} ({self.unit})" if self.unit else self.label


def _measure(label: str, unit: str, meaning: str, decimals: int = 1) -> Column:
    return Column(label, unit, meaning, decimals, on_edit="measured")


#: The columns that every table of trees has, and then those that only some have.
TREE_COLUMNS = {
    "tree_id": _measure("Tree", "", "The tree's id, as in the labels and the field treeID.", 0),
    "x": _measure("x", "", "The easting of the tree's position, in the scan's own unit.", 2),
    "y": _measure("y", "", "The northing of the tree's position, in the scan's own unit.", 2),
    "height": _measure("Height", "m", "The height of the apex above the ground."),
    "ground_elevation": _measure(
        "Ground elevation",
        "m",
        "The elevation of the ground under the apex. It is 0 for a normalised scan, and empty for "
        "a canopy model without a terrain model.",
    ),
    "crown_base": _measure("Crown base", "m", "The mean height of the crown outline's corners."),
    "longest_spread": _measure(
        "Crown width", "m", "The long axis of the ellipse that has the outline's second moments."
    ),
    "cross_spread": _measure("Cross width", "m", "The short axis of the crown's ellipse."),
    "orientation": _measure(
        "Orientation", "°", "The direction of the ellipse's long axis, clockwise from north.", 0
    ),
    "crown_area": _measure("Crown area", "m²", "The area inside the crown's outline."),
    "crown_volume": _measure(
        "Crown volume", "m³", "The convex volume of the points at or above the crown base.", 0
    ),
    "n_points": _measure("Points", "", "The tree's points, or its cells in a canopy model.", 0),
    "edge": _measure(
        "At the edge",
        "",
        "Whether the crown comes within 1.5 point spacings, or 0.5 m if that is more, of where "
        "the scan ends.",
        0,
    ),
    "confidence": Column(
        "Confidence",
        meaning="How likely the crown is to be one real tree, from 0 to 1. It comes from the "
        "methods auto and net, or from add_confidence.",
    ),
    "shape_probability": Column(
        "Shape probability",
        meaning="The mean shape probability of the tree's points, from add_shape_probability.",
    ),
    "ensemble_trees": Column(
        "Like trees",
        meaning="The number of like trees that gave the shape probability.",
        decimals=0,
        empty=0,
    ),
    "ensemble_members": Column(
        "Ensemble members",
        meaning="The number of like trees, times the rotations of each.",
        decimals=0,
        empty=0,
    ),
    "area_id": Column(
        "Polygon",
        meaning="The polygon of the area of interest that the tree stands in.",
        decimals=0,
        on_edit="inherited",
    ),
    "top_id": Column(
        "Given top",
        meaning="Which of the tops that you gave the crown grew from.",
        decimals=0,
        on_edit="inherited",
    ),
    "tree_type": Column(
        "Tree type",
        meaning="Conifer or broadleaf, from the method mcg when it is given tree types.",
        on_edit="inherited",
    ),
}
#: The sizes of a tree that a page or a report shows without being asked.
SIZES = ("height", "crown_area", "longest_spread", "crown_base", "crown_volume")


def column_named(name: str, declared: Mapping[str, Column]) -> Column:
    """What a result has `declared` of a column, or else itcnb has, or else its name tells.

    Examples
    --------
    >>> column_named("crown_area", {}).heading, column_named("leaf_NDVI", {}).heading
    ('Crown area (m²)', 'Leaf NDVI')
    """
    words = name.replace("_", " ")
    return declared.get(name) or TREE_COLUMNS.get(name) or Column(words[:1].upper() + words[1:])


def labels_among(columns: Mapping[str, np.ndarray]) -> dict[str, Column]:
    """Declarations for columns of text. A label, such as a species, outlives a change of crown."""
    names = [name for name, values in columns.items() if np.asarray(values).dtype.kind in "OUS"]
    return {name: replace(column_named(name, {}), on_edit="inherited") for name in names}


def emptied(values: np.ndarray, where: np.ndarray, column: Column) -> np.ndarray:
    """A copy with no value in some places. Whole numbers have no NaN, and so become floats.

    Examples
    --------
    >>> emptied(np.array([3, 4]), np.array([False, True]), Column("Vigour")).tolist()
    [3.0, nan]
    """
    if not where.any():
        return values
    empty: Any = None
    if column.empty is not None:
        empty = column.empty
    elif values.dtype.kind in "biu":  # boolean, signed or unsigned
        values = values.astype(float)
    elif values.dtype.kind in "US":  # text of a fixed width
        values = values.astype(object)
    values = values.copy()
    # NumPy stores None as NaN among floats, and as NaT among dates.
    values[where] = empty
    return values


def _check_name(name: str, trees: pd.DataFrame) -> None:
    is_measured = name in TREE_COLUMNS and TREE_COLUMNS[name].on_edit == "measured"
    # In a GeoPackage, names that differ only in case are the same.
    others = [other.lower() for other in trees.columns if other != name]
    if is_measured or not name.strip() or name.lower() in (*others, *RESERVED_NAMES):
        raise ParameterError(
            f"A column of your own cannot be called {name!r}, since the table of trees or its "
            "files use that name",
            "choose another.",
        )


def _by_row(name: str, values: pd.Series, trees: pd.DataFrame) -> pd.Series:
    """A series in the order of the table, with gaps for the trees that it does not have."""
    import pandas as pd

    keys = pd.Index(trees.tree_id) if values.index.name == "tree_id" else trees.index
    if not (values.index.is_unique and values.index.isin(keys).all()):
        raise ParameterError(
            f"The values of {name} belong to other rows or ids than these trees have",
            "give a dict by tree id, or a list with one value for each tree.",
        )
    return values.reindex(keys)


def own_column(name: str, values: Any, trees: pd.DataFrame) -> np.ndarray:
    """A user's values as one for each row of the table, in a type that its files can hold."""
    import pandas as pd  # slow to import, and not needed for the labels alone

    _check_name(name, trees)
    if callable(values):
        values = values(trees.copy())
    if isinstance(values, Mapping):
        values = pd.Series(values).rename_axis("tree_id")
    if isinstance(values, pd.Series):
        values = _by_row(name, values, trees)
    elif pd.api.types.is_scalar(values):
        values = [values] * len(trees)
    shape = np.shape(np.asarray(values, object))
    if shape != (len(trees),):
        raise ParameterError(
            f"{name} has values of shape {shape} for {len(trees):,} trees",
            "give one for each row of the table of trees, or one for all.",
        )

    series = pd.Series(values).astype(object)
    kind = pd.api.types.infer_dtype(series)
    is_missing = series.isna()
    if kind in ("integer", "boolean") and not is_missing.any():
        return series.infer_objects().to_numpy(copy=True)
    if kind in ("integer", "boolean", "floating", "mixed-integer-float", "integer-na", "empty"):
        return series.mask(is_missing, np.nan).to_numpy(float)
    if kind == "string":
        return np.where(is_missing, np.array(None), series.to_numpy())
    raise ParameterError(
        f"{name} holds {kind} values, which cannot be saved with the trees",
        "give numbers, True and False, or text.",
    )
