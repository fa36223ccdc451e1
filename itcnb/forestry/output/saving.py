"""Write an inventory to a folder. The format is described in docs/inventory.md."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import itcnb
from itcnb.core.runtime.progress import announce
from itcnb.forestry.intervals import LEVEL
from itcnb.forestry.output.tables import STAND_COLUMNS, TREE_COLUMNS
from itcnb.io.folders.manifest import earlier_files, write_json
from itcnb.io.folders.staging import check_targets, claimed, staged
from itcnb.io.geotiff import create_raster
from itcnb.io.paths import printable
from itcnb.io.tables.files import csv_text, write_workbook
from itcnb.io.vectors import write_layer

if TYPE_CHECKING:
    from itcnb.forestry.inventory import Inventory

FORMAT = "itcnb-inventory"
FORMAT_VERSION = 1
MANIFEST = "inventory.json"
LAYERS = "inventory.gpkg"
WORKBOOK = "inventory.xlsx"
REPORT = "inventory.html"

#: The columns of the stand table that become maps, with their units.
MAP_UNITS = {
    name: STAND_COLUMNS[name].unit
    for name in ("stems_per_ha", "basal_area", "biomass", "carbon", "top_height", "canopy_cover")
}
MAP_UNITS |= {
    f"{name}_{end}": MAP_UNITS[name]
    for name in ("basal_area", "biomass")
    for end in ("low", "high")
}

# A longer table makes a workbook slow to write and to open, and is left to its CSV file.
_LONGEST_SHEET = 50_000
_DECIMALS = 3


def _tables(stock: Inventory) -> dict[str, pd.DataFrame]:
    """Each table without its shapes, by the name of its file."""
    return {
        "stands": pd.DataFrame(stock.stands.drop(columns="geometry")),
        "distributions": stock.distributions,
        # A result's folder has a trees.csv of its own, and may take the inventory too.
        "tree_sizes": pd.DataFrame(stock.trees.drop(columns="geometry")),
    }


def _legend() -> pd.DataFrame:
    rows = []
    for sheet, columns in {"Stands": STAND_COLUMNS, "Trees": TREE_COLUMNS}.items():
        rows += [(sheet, name, column.unit, column.meaning) for name, column in columns.items()]
    rows.append(("", "..._low, ..._high", "", f"The ends of a {LEVEL:.0%} interval"))
    return pd.DataFrame(rows, columns=["sheet", "column", "unit", "meaning"])


def _write_workbook(stock: Inventory, tables: dict[str, pd.DataFrame], path: Path) -> None:
    notes = [printable(note) for note in stock.notes]
    sheets = {}
    titles = ("Stands", "Distributions", "Trees")
    for title, (name, table) in zip(titles, tables.items(), strict=True):
        if len(table) > _LONGEST_SHEET:
            notes.append(f"The {len(table):,} rows of {title} are in {name}.csv alone.")
        else:
            measures = table.select_dtypes("float").columns.difference(["x", "y"])
            sheets[title] = table.round(dict.fromkeys(measures, _DECIMALS))
    if len(stock.errors):
        sheets["Held-out errors"] = stock.errors.round(_DECIMALS)
    sheets["Notes"] = pd.DataFrame({"note": notes})
    sheets["Columns"] = _legend()
    write_workbook(sheets, path)


def _write_files(stock: Inventory, folder: Path) -> None:
    tables = _tables(stock)
    for name, table in tables.items():
        crs = stock.trees.crs if name == "tree_sizes" else None
        # The byte-order mark tells Excel that a stand's name is in UTF-8.
        (folder / f"{name}.csv").write_text(csv_text(table, crs=crs), encoding="utf-8-sig")
    write_layer(stock.stands, folder / LAYERS, layer="stands")
    write_layer(stock.trees, folder / LAYERS, layer="trees")
    if stock.stems is not None:
        write_layer(stock.stems, folder / LAYERS, layer="field_stems")
    _write_workbook(stock, tables, folder / WORKBOOK)

    crs = stock.trees.crs
    shape = stock.maps.rio.shape
    transform = stock.maps.rio.transform()
    for name, unit in MAP_UNITS.items():
        with create_raster(folder / f"{name}.tif", shape, transform, crs, "float32", unit) as file:
            file.write(stock.maps[name].values, indexes=1)


def write_folder(stock: Inventory, folder: Path, report: str | None = None) -> None:
    """Write the files aside, then move them into the folder in place of any earlier inventory."""
    announce(f"Writing to {folder}")
    with claimed(folder):
        earlier_names = earlier_files(folder, MANIFEST, FORMAT)
        with staged(folder, earlier_names) as staging:
            _write_files(stock, staging)
            if report is not None:
                (staging / REPORT).write_text(report, encoding="utf-8")
            names = sorted(file.name for file in staging.iterdir())
            manifest = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "itcnb_version": itcnb.__version__,
                "files": names,
                "source": stock.basis.name,
                "interval_level": LEVEL,
                "notes": stock.notes,
            }
            write_json(staging / MANIFEST, manifest)
            check_targets(folder, [*names, MANIFEST], earlier_names, inputs=[])
