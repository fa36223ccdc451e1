"""The files of an inventory, its report, its command, and trees as clouds."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import rasterio

import itcnb
from itcnb.cli import main
from itcnb.core.notes import note_from_record
from tests import scans
from tests.forestry import woods

NAMES = ["=1+1", "<b>Forêt</b> $\\x$"]
# The first release saved this from a simulated plantation of 24 m, in cells of 12 m.
VERSION_1 = Path(__file__).parents[1] / "stored/inventory-v1"


@pytest.fixture(scope="module")
def stands():
    polygons = [woods.box(0, 0, 35, 70), woods.box(35, 0, 100, 70)]
    columns = {"name": NAMES, "fid": [7, 7]}
    return gpd.GeoDataFrame(columns, geometry=polygons, crs=32632)


@pytest.fixture(scope="module")
def stock(layered, layered_result, stands):
    return itcnb.inventory(layered_result, layered.stems.table, stands)


@pytest.fixture(scope="module")
def folder(stock, tmp_path_factory):
    return stock.save(tmp_path_factory.mktemp("inventory"))


def test_the_geopackage_holds_stands_trees_and_stems(stock, folder):
    tables = {"stands": stock.stands, "trees": stock.trees, "field_stems": stock.stems}
    for name, table in tables.items():
        layer = gpd.read_file(folder / "inventory.gpkg", layer=name)
        assert layer.crs.to_epsg() == 32632
        assert np.allclose(layer.biomass, table.biomass)
        assert np.allclose(layer.bounds, table.bounds, rtol=0)


def test_names_stay_text_in_the_csv_and_the_workbook(stock, folder):
    table = pd.read_csv(folder / "stands.csv")
    assert table.stand.tolist() == ["'=1+1", NAMES[1]]
    assert np.allclose(table.basal_area_high, stock.stands.basal_area_high, atol=1e-4)

    workbook = openpyxl.load_workbook(folder / "inventory.xlsx")
    assert [(cell.value, cell.data_type) for cell in workbook["Stands"]["A"][1:]] == [
        (name, "s") for name in NAMES
    ]
    sheets = pd.read_excel(folder / "inventory.xlsx", sheet_name=None)
    assert np.allclose(sheets["Trees"].dbh, stock.trees.dbh, atol=1e-3)
    assert sheets["Notes"].note.tolist() == list(stock.notes)
    ours = {name for name in stock.stands.columns[3:-1] if not name.endswith(("_low", "_high"))}
    assert ours <= set(sheets["Columns"].column)


def test_a_cell_of_a_map_holds_the_figure_of_that_square(layered, layered_result, folder):
    square = woods.box(20, 40, 40, 60)
    expected = itcnb.inventory(layered_result, layered.stems.table, square).stands.iloc[0]
    for name, unit in {"basal_area": "m²/ha", "biomass_low": "t/ha", "top_height": "m"}.items():
        with rasterio.open(folder / f"{name}.tif") as file:
            (value,) = next(file.sample([square.centroid.coords[0]]))
            assert (file.crs.to_epsg(), file.res, file.units) == (32632, (20, 20), (unit,))
            assert file.bounds.left % 20 == file.bounds.top % 20 == 0
        assert value == pytest.approx(expected[name], rel=1e-5)


def test_saving_replaces_an_inventory_but_nobody_elses_file(tmp_path, stock):
    (tmp_path / "stands.csv").write_text("mine")
    with pytest.raises(itcnb.OutputError, match="stands.csv exists and is not from itcnb"):
        stock.save(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("stands.csv", "mine")
    ]
    (tmp_path / "stands.csv").unlink()
    stock.save(stock.save(tmp_path))
    manifest = json.loads((tmp_path / "inventory.json").read_text("utf-8"))
    assert manifest["format_version"] == 2
    assert manifest["notes"] == list(stock.notes)
    restored = [note_from_record(record) for record in manifest["note_parts"]]
    assert [vars(note) for note in restored] == [vars(note) for note in stock.notes]
    assert {*manifest["files"], "inventory.json"} == {path.name for path in tmp_path.iterdir()}


def tables_in(folder):
    tables = {path.name: pd.read_csv(path) for path in folder.glob("*.csv")}
    for layer, _ in pyogrio.list_layers(folder / "inventory.gpkg"):
        tables[layer] = gpd.read_file(folder / "inventory.gpkg", layer=layer).to_wkt()
    for path in folder.glob("*.tif"):
        with rasterio.open(path) as file:
            tables[path.name] = pd.DataFrame(file.read(1))
    return tables | pd.read_excel(folder / "inventory.xlsx", sheet_name=None)


def test_an_inventory_of_version_1_is_replaced_whole_by_the_same_tables(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "inventory")
    for path in folder.iterdir():
        if path.name != "inventory.json":
            path.write_text("stale")
    stand = itcnb.datasets.simulate("plantation", size=24)
    itcnb.inventory(itcnb.segment(stand.cloud, "watershed"), stand.stems, 12).save(folder)

    assert {path.name for path in folder.iterdir()} == {path.name for path in VERSION_1.iterdir()}
    assert json.loads((folder / "inventory.json").read_text("utf-8"))["format_version"] == 2
    released, saved = tables_in(VERSION_1), tables_in(folder)
    assert saved.keys() == released.keys()
    for name, table in released.items():
        assert list(saved[name]) == list(table), name
        # These two hold words, which may change.
        if name not in ("Notes", "Columns"):
            pd.testing.assert_frame_equal(saved[name], table, rtol=1e-3, atol=2e-3, obj=name)


def test_an_inventory_of_a_later_version_is_not_replaced(tmp_path, stock):
    folder = shutil.copytree(VERSION_1, tmp_path / "inventory")
    manifest = json.loads((folder / "inventory.json").read_text("utf-8"))
    (folder / "inventory.json").write_text(json.dumps(manifest | {"format_version": 3}))
    with pytest.raises(itcnb.OutputError) as caught:
        stock.save(folder)
    assert caught.value.code == "would_overwrite"


def test_the_workbook_explains_every_column_of_the_trees(tmp_path, cone_result):
    taped = itcnb.Column("Taped diameter", "in", "From the crew's tape.")
    result = replace(cone_result.assign(dbh=12.0, leaf_age=2), declared={"dbh": taped})
    stock = itcnb.inventory(result)
    sheet = pd.read_excel(stock.save(tmp_path) / "inventory.xlsx", "Columns", na_filter=False)
    legend = sheet[sheet.sheet == "Trees"].set_index("column")
    names = {name for name in stock.trees if not name.endswith(("_low", "_high"))}
    assert set(legend.index) == names - {"geometry"}
    assert legend.unit[["dbh_input", "dbh", "crown_area"]].tolist() == ["in", "cm", "m²"]
    assert legend.meaning[["dbh_input", "leaf_age"]].tolist() == [taped.meaning, "Leaf age"]


def test_the_basis_holds_what_the_figures_rest_on(stock, trees):
    basis = stock.basis
    assert (basis.method, basis.cell_size, len(basis.plots)) == ("auto", None, 1)
    assert [polygon.area for polygon in basis.stands] == pytest.approx([35 * 70, 65 * 70])
    diameters = basis.distributions.query("measure == 'dbh'")
    assert diameters.corrected_per_ha.sum() == pytest.approx(stock.overall.stems_per_ha)
    bare = itcnb.inventory(trees, stands=20).basis
    assert (bare.method, bare.canopy, bare.plots, bare.cell_size) == (None, None, None, 20)


def test_a_sliver_of_a_cell_is_left_off_the_maps(trees):
    """The hectare's crowns reach under a metre into the ring of cells around its 5 × 5."""
    stems = itcnb.inventory(trees).maps.stems_per_ha
    assert stems.shape == (7, 7)
    assert stems[1:-1, 1:-1].count() == stems.count() == 25


def test_columns_of_any_name_are_saved(tmp_path, trees):
    columns = {0: [1], "area": [2], "Area": [3], "area_input": [4], "surveyed": [pd.Timedelta(1)]}
    stands = gpd.GeoDataFrame(columns, geometry=[woods.box(10, 10, 50, 50)])
    itcnb.inventory(trees[:200], stands=stands).save(tmp_path)
    layer = gpd.read_file(tmp_path / "inventory.gpkg", layer="stands")
    assert layer.iloc[0, 1:5].tolist() == [1, 2, 3, 4]


def test_the_report_is_in_plain_words_and_keeps_names_as_text(tmp_path, stock):
    page = itcnb.report(stock, tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;Forêt" in page and "<b>Forêt" not in page
    assert f"<b>{stock.overall.basal_area:.1f} " in page
    assert "The scan covers only a part of stand" in page
    assert page.count("<img") == 6
    for code in ("basal_area", "sample=", "boundary=", "equation=", "http", "<script"):
        assert code not in text_of(page)


def text_of(page):
    return "".join(part.partition('" alt=')[2] or part for part in page.split('<img src="'))


def test_the_command(tmp_path, layered, layered_result, stands, stock, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layered_result.save("out")
    stands.drop(columns="fid").to_file("stands.gpkg")
    stems = layered.stems.table
    stems.assign(dbh=10 * stems.dbh).to_file("field.gpkg")
    command = ["inventory", "out", "--field", "field.gpkg", "--stands", "stands.gpkg", "--quiet"]

    assert main(command) != 0
    assert "--dbh-units mm" in capsys.readouterr().err
    assert not (tmp_path / "out/inventory").exists()

    assert main([*command, "--dbh-units", "mm"]) == 0
    assert "corrected for hidden stems" in capsys.readouterr().out
    table = pd.read_csv("out/inventory/stands.csv")
    assert np.allclose(table.basal_area, stock.stands.basal_area, atol=1e-3)
    assert (tmp_path / "out/inventory/inventory.html").exists()

    assert main(["inventory", "out", "--grid", "35", "--dbh-equation", "1.5 * height"]) == 0
    trees = pd.read_csv("out/inventory/tree_sizes.csv")
    assert np.allclose(trees.dbh, 1.5 * trees.height, atol=1e-3)
    assert len(itcnb.load("out").trees) == len(trees)


def test_chosen_trees_come_out_with_their_own_points_and_fields(tmp_path, layered_result):
    cloud = layered_result.scene.cloud
    assert (
        main(["export", str(layered_result.save(tmp_path)), "2,5-6", "--out", f"{tmp_path}/a"]) == 0
    )
    itcnb.export_trees(layered_result, [6, 5, 2], tmp_path / "b")
    for name in ("a", "b"):
        assert len(list((tmp_path / name).iterdir())) == 3
        las = laspy.read(tmp_path / name / "tree_5.laz")
        is_own = layered_result.labels == 5
        assert np.allclose(
            las.xyz, np.column_stack([cloud.x, cloud.y, cloud.z])[is_own], rtol=0, atol=1e-3
        )
        assert np.array_equal(las.return_number, cloud.return_number[is_own])
        assert set(las.treeID) == {5}
        assert las.header.parse_crs().to_epsg() == 32632


def test_a_tree_across_unlike_files_of_a_survey_comes_out_whole(tmp_path, cones):
    is_west = cones.x < scans.EAST + scans.CONES[0, 0]
    scans.write_las(cones[is_west], tmp_path / "west.laz")
    east = laspy.convert(
        laspy.read(scans.write_las(cones[~is_west], tmp_path / "east.laz")), point_format_id=1
    )
    east.change_scaling(offsets=east.header.offsets + 7)
    east.write(tmp_path / "east.laz")
    survey = itcnb.segment_survey(tmp_path, tmp_path / "out", "watershed")
    files = itcnb.export_trees(survey, survey.trees, tmp_path / "clouds")
    for file, tree in zip(files, survey.trees.itertuples(), strict=True):
        las = laspy.read(file)
        assert len(las) == tree.n_points
        assert [*las.header.mins[:2], *las.header.maxs[:2]] == pytest.approx(
            tree.geometry.bounds, abs=0.02
        )


def test_exporting_refuses_unknown_trees_and_existing_files(tmp_path, cone_result):
    with pytest.raises(itcnb.ParameterError, match="no tree 0, 99"):
        itcnb.export_trees(cone_result, [0, 1, 99], tmp_path)
    itcnb.export_trees(cone_result, 1, tmp_path)
    with pytest.raises(itcnb.OutputError, match="tree_1.laz exists"):
        itcnb.export_trees(cone_result, [1, 2], tmp_path)
    with pytest.raises(itcnb.InputError, match="no points"):
        itcnb.export_trees(itcnb.segment(cone_result.chm, "watershed"), 1, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["tree_1.laz"]
