"""The trees, the stands and the field stems as the user gets them, and what each column means."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.geometry.grid import Frame
from itcnb.evaluation.rules.pairing import NO_PARTNER
from itcnb.forestry.field.stems import FieldData
from itcnb.forestry.stands.polygons import Stands
from itcnb.forestry.stands.table import Model, Tally
from itcnb.results.columns import RESERVED_NAMES, Column, column_named

_STEM_COLUMNS = ["plot", "dbh", "height", "species", "dead", "biomass"]
_BY_BASIS = "It includes the hidden stems if the basis is corrected."

STAND_COLUMNS = {
    "stand": Column("Stand", "", "The stand's name in your file, or its number.", 0),
    "area": Column("Area", "ha", "The area of the stand's whole polygon, on the map."),
    "scanned": Column(
        "Scanned", "share", "The part of the stand that was scanned. Figures per hectare are of it."
    ),
    "basis": Column(
        "Basis", "", "Whether the totals are corrected by field plots, or of visible trees alone."
    ),
    "stems_per_ha": Column("Stems", "stems/ha", f"The number of stems. {_BY_BASIS}", 0),
    "basal_area": Column(
        "Basal area", "m²/ha", f"The stems' cross-section at 1.3 m. {_BY_BASIS}", 1
    ),
    "biomass": Column("Biomass", "t/ha", f"The dry mass above the ground. {_BY_BASIS}", 0),
    "carbon": Column("Carbon", "t/ha", "47 % of the biomass. Roots and soil are not included.", 0),
    "mean_dbh": Column("Mean diameter", "cm", f"The stems' mean diameter at 1.3 m. {_BY_BASIS}", 0),
    "quadratic_mean_dbh": Column(
        "Quadratic mean diameter", "cm", f"The DBH of a stem of mean basal area. {_BY_BASIS}", 0
    ),
    "top_height": Column(
        "Top height", "m", "The mean height of the 100 tallest trees on each hectare.", 1
    ),
    "lorey_height": Column(
        "Lorey's height", "m", "The mean height of the visible trees, weighted by basal area.", 1
    ),
    "canopy_cover": Column("Canopy cover", "share", "The ground under vegetation of 2 m or more."),
    "visible_trees": Column("Visible trees", "", "Detected trees whose top is in the stand.", 0),
    "edge_trees": Column("Edge trees", "", "Visible trees whose crown the scan's edge cuts.", 0),
    "visible_stems_per_ha": Column(
        "Visible stems", "stems/ha", "The number of detected trees, with no correction.", 0
    ),
    "visible_basal_area": Column(
        "Visible basal area", "m²/ha", "The detected trees' basal area, with no correction.", 1
    ),
    "visible_biomass": Column(
        "Visible biomass", "t/ha", "The detected trees' biomass, with no correction.", 0
    ),
    "warning": Column("Warning", "", "Why the figures may be worse than their intervals say."),
}

#: What an inventory adds to the table of trees.
SIZE_COLUMNS = {
    "crown_diameter": Column("Crown diameter", "m", "The width of a circle of the same area.", 1),
    "dbh": Column("DBH", "cm", "The diameter at 1.3 m, estimated from height and crown.", 1),
    "biomass": Column("Biomass", "kg", "The estimated dry mass above the ground.", 0),
    "stand": Column("Stand", "", "The first stand that holds the tree's top."),
    "counted": Column("Counted", "", "False if only the tree's crown reaches into the scan."),
    "extrapolated": Column("Extrapolated", "", "True if no field stem had a crown of such a size."),
}


def _joined(own: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """The user's columns, then ours. One of theirs with a name of ours gets ``_input`` added."""
    # In a GeoPackage, names that differ only in case are the same.
    taken = {*added.columns, *RESERVED_NAMES}
    names = []
    for name in map(str, own.columns):
        while name.lower() in taken:
            name += "_input"
        taken.add(name.lower())
        names.append(name)
    own = own.set_axis(names, axis="columns")
    # A GeoPackage has no type for a length of time.
    own = own.astype(dict.fromkeys(own.select_dtypes("timedelta"), str))
    return pd.concat([own, added], axis="columns")


def _stand_of_trees(tally: Tally, tree_count: int) -> pd.Series:
    """The name of the first stand that each tree is in, if any."""
    first = np.full(tree_count, len(tally.stands))
    np.minimum.at(first, tally.tree, tally.stand)
    names = tally.stands.columns.stand.convert_dtypes()
    return names.reindex(first).reset_index(drop=True)


def tree_layer(
    trees: gpd.GeoDataFrame, declared: Mapping[str, Column], model: Model, tally: Tally
) -> tuple[gpd.GeoDataFrame, dict[str, Column]]:
    """The detected trees with their sizes, and what each column means."""
    crowns = model.crowns
    added = crowns[["crown_diameter"]].copy()
    for quantity, error in model.size_errors.items():
        added[quantity] = crowns[quantity]
        low, high = error.of_sum(crowns[quantity], tree_count=1)
        added[f"{quantity}_low"] = low
        added[f"{quantity}_high"] = high
    added["stand"] = _stand_of_trees(tally, len(crowns))
    added = added.join(crowns.filter(["counted", "extrapolated"]))

    own = pd.DataFrame(trees.drop(columns=trees.geometry.name))
    table = _joined(own, added)
    # The trees' own columns come first, some of them under a new name.
    legend = {new: column_named(str(old), declared) for old, new in zip(own, table, strict=False)}
    legend |= {name: column for name, column in SIZE_COLUMNS.items() if name in added}
    return gpd.GeoDataFrame(table, geometry=trees.geometry.rename("geometry")), legend


def stand_layer(table: pd.DataFrame, stands: Stands, frame: Frame) -> gpd.GeoDataFrame:
    """The stand table with each stand's name, its own columns and its polygon."""
    names = stands.columns[["stand"]]
    columns = _joined(stands.columns.drop(columns="stand"), pd.concat([names, table], axis=1))
    columns = columns[["stand", *columns.columns.drop("stand")]]
    polygons = shapely.transform(stands.polygons, frame.to_map, interleaved=False)
    return gpd.GeoDataFrame(columns, geometry=polygons, crs=frame.crs)


def stem_layer(field: FieldData, trees: pd.DataFrame, frame: Frame) -> gpd.GeoDataFrame:
    """The scanned field stems where they were finally placed, each with the id of its tree."""
    stems = field.stems[field.stems.scanned].reset_index(drop=True)
    tree_ids = trees.tree_id.to_numpy()[stems.crown]
    table = stems[_STEM_COLUMNS].assign(tree_id=np.where(stems.crown == NO_PARTNER, 0, tree_ids))
    table["plot"] = table["plot"].infer_objects()
    positions = gpd.points_from_xy(*frame.to_map(stems.x, stems.y))
    return gpd.GeoDataFrame(table, geometry=positions, crs=frame.crs)
