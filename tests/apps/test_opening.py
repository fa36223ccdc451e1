"""Files in any order, and errors that point at the control which mends them."""

import itertools

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

import itcnb
from tests import scans
from tests.apps.driving import at_fault, enter, layer, release, run_the_code, shown
from tests.scans import EAST, NORTH


@pytest.fixture
def explorer(stand, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shown(stand)


def write_plot(folder, name, cones, east=0):
    """The cones and their stems, moved east by so many metres."""
    stems = folder / f"{name}.csv"
    rows = [f"{x + EAST + east},{y + NORTH},{height}" for x, y, height, _ in scans.CONES]
    stems.write_text("\n".join(["x,y,height", *rows]))
    scan = scans.write_las(cones.assign(x=cones.x + east), folder / f"{name}.laz")
    return {"scan": scan, "reference": stems}


def write_raster(path, values):
    """Cells of 1 m, from 5 m outside the cones' corner."""
    place = Affine(1, 0, EAST - 5, 0, -1, NORTH - 5 + len(values))
    size = {"width": values.shape[1], "height": len(values), "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=32632, transform=place, **size) as file:
        file.write(values, 1)
    return path


def ground(unit=1.0):
    x, y = np.meshgrid(np.arange(40) - 4.5, 34.5 - np.arange(40))
    return scans.ground_level(x, y) / unit


ORDERS = list(itertools.permutations(["scan", "reference"]))


@pytest.mark.parametrize("first_order", ORDERS)
@pytest.mark.parametrize("second_order", ORDERS)
@pytest.mark.slow
def test_each_of_two_plots_gets_its_own_reference(tmp_path, cones, first_order, second_order):
    explorer = shown("plantation")
    for name, east, order in [("one", 1000, first_order), ("two", 5000, second_order)]:
        files = write_plot(tmp_path, name, cones, east)
        for role in order:
            explorer.receive(role, files[role])
        assert explorer.runs[0].evaluation.f1 == 1
        assert not explorer.problem.visible

    explorer.scan.value = "one.laz (yours)"
    assert explorer.runs[0].request.inputs.reference.name == "one.csv"
    assert explorer.runs[0].evaluation.f1 == 1


def test_a_second_scan_does_not_inherit_the_firsts_reference(explorer, tmp_path, cones):
    for role, path in write_plot(tmp_path, "one", cones).items():
        explorer.receive(role, path)
    explorer.receive("scan", write_plot(tmp_path, "two", cones)["scan"])
    assert explorer.runs[0].evaluation is None


@pytest.mark.slow
@pytest.mark.parametrize("order", list(itertools.permutations(["scan", "reference", "image"])))
def test_a_plots_files_can_all_be_dropped_as_the_scan_in_any_order(explorer, data_dir, order):
    endings = {"scan": "laz", "reference": "xml", "image": "tif"}
    for role in order:
        # Uploads lie in a folder each, so the boxes cannot find their image beside them.
        source = data_dir / "teak" / f"TEAK_043.{endings[role]}"
        explorer.receive("scan", explorer._open.uploads.store(source.name, source.read_bytes()))
    assert explorer.runs[0].evaluation.recall > 0.2
    assert not explorer.problem.visible


def test_a_bad_scan_is_a_sentence_and_the_last_good_map_stays(explorer, cones, tmp_path):
    before = explorer.result
    explorer.receive("scan", explorer._open.uploads.store("a&b.laz", "no scan"))
    assert explorer.problem.object.startswith("<p>a&amp;b.laz is not a LAS")
    assert at_fault(explorer) == {"scan"}
    assert explorer.result is before

    # The map is still in use, and the error still stands.
    explorer.background.value = "confidence"
    assert len(layer(explorer, "tops")["x"]) == len(before.trees)
    assert explorer.problem.visible

    explorer.receive("scan", scans.write_las(cones, tmp_path / "good.laz"))
    assert len(explorer.result.trees) == 4
    assert not explorer.problem.visible
    assert at_fault(explorer) == set()


@pytest.mark.parametrize("role", ["reference", "image", "terrain", "area"])
def test_a_bad_added_file_is_named_and_can_be_taken_away(cones, role):
    explorer = shown(cones)
    labels = explorer.result.labels
    for name in ("odd.csv", "odd.tif", "odd.gpkg"):
        explorer.receive(role, explorer._open.uploads.store(name, "not what it should be"))
        assert name in explorer.problem.object
        assert "itcnb-uploads" not in explorer.problem.object
        assert role in at_fault(explorer)
        assert np.array_equal(explorer.result.labels, labels)
        explorer.receive(role, None)
        assert not explorer.problem.visible


@pytest.mark.slow
def test_columns_units_and_crs_have_controls_and_reach_the_python(explorer, tmp_path, cones):
    in_feet = cones[["x", "y", "z"]].assign(z=cones.z / 0.3048)
    in_feet.set_axis(["a", "b", "c"], axis=1).assign(d=1).to_csv("points.csv", index=False)
    explorer.receive("scan", tmp_path / "points.csv")
    assert at_fault(explorer) == {"scan-columns"}
    assert "“Columns: x=NAME”" in explorer.problem.object
    assert "--column" not in explorer.problem.object

    enter(explorer, "scan-columns", "x=a, y=b, z=c")
    assert "Unit of z: feet" in explorer._notices._warning.object
    enter(explorer, "scan-z_units", "feet")
    enter(explorer, "scan-crs", "32632")
    trees = explorer.result.trees
    assert trees.height.tolist() == pytest.approx([20, 17, 14, 11], abs=0.3)
    assert trees.crs.to_epsg() == 32632
    assert run_the_code(explorer).trees.equals(trees)


def test_a_crs_is_a_code_and_never_a_file(explorer, tmp_path, cones):
    explorer.receive("scan", scans.write_las(cones, tmp_path / "plot.laz"))
    enter(explorer, "scan-crs", f"+init={tmp_path}/own:1")
    assert "write it like this: EPSG:2154" in explorer.problem.object
    assert at_fault(explorer) == {"scan-crs"}


def test_terrain_and_area_reach_the_trees_and_the_python(explorer, tmp_path, cones):
    west_half = shapely.box(EAST, NORTH, EAST + 15, NORTH + 30)
    gpd.GeoDataFrame(geometry=[west_half], crs=32632).to_file("west.gpkg")
    explorer.receive("scan", scans.write_las(cones[cones.tree > 0], tmp_path / "drone.laz"))
    explorer.receive("area", tmp_path / "west.gpkg")
    explorer.receive("terrain", write_raster(tmp_path / "dtm.tif", ground(unit=0.3048)))
    assert explorer.problem.visible
    assert at_fault(explorer) & {"terrain", "terrain-z_units"}

    enter(explorer, "terrain-z_units", "feet")
    assert explorer.result.trees.height.tolist() == pytest.approx([20, 14], abs=0.3)
    assert run_the_code(explorer).trees.equals(explorer.result.trees)


def test_a_surface_model_takes_a_terrain(explorer, tmp_path):
    x, y = np.meshgrid(np.arange(40) - 4.5, 34.5 - np.arange(40))
    cone = np.maximum(20 - 3 * np.hypot(x - 10.5, y - 10.5), 0)
    explorer.receive("scan", write_raster(tmp_path / "dsm.tif", ground() + cone))
    assert "terrain" in at_fault(explorer)
    explorer.receive("terrain", write_raster(tmp_path / "dtm.tif", ground()))
    assert explorer.result.trees.height.tolist() == pytest.approx([20], abs=0.1)
    assert run_the_code(explorer).trees.equals(explorer.result.trees)


def test_a_file_named_at_the_start_can_be_read_in_another_unit(tmp_path, cones):
    explorer = shown(scans.write_las(cones.assign(z=cones.z / 0.3048), tmp_path / "plot.laz"))
    assert explorer.result.trees.height.max() > 60
    enter(explorer, "scan-z_units", "feet")
    assert explorer.result.trees.height.max() == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("misplaced", ["area", "terrain"])
def test_of_two_added_files_only_the_one_of_another_place_is_marked(cones, tmp_path, misplaced):
    east = EAST + (5000 if misplaced == "area" else 0)
    square = shapely.box(east, NORTH, east + 30, NORTH + 30)
    gpd.GeoDataFrame(geometry=[square], crs=32632).to_file(tmp_path / "area.gpkg")
    terrain = write_raster(tmp_path / "dtm.tif", ground())
    if misplaced == "terrain":
        with rasterio.open(terrain, "r+") as file:
            file.transform = Affine(1, 0, EAST + 5000, 0, -1, NORTH)
    explorer = shown(scans.write_las(cones, tmp_path / "plot.laz"))
    explorer.receive("area", tmp_path / "area.gpkg")
    explorer.receive("terrain", terrain)
    assert at_fault(explorer) == {misplaced}


def test_a_closed_warning_stays_closed_when_its_numbers_change(cones):
    class Warns(itcnb.Watershed):
        def annotate(self, result):
            note = itcnb.Note(f"Window {self.window}", code="own", level="warning")
            return result.with_extras(notes=(note,))

    explorer = shown(cones, Warns())
    assert explorer._notices._warning.object.startswith("Window 2")
    explorer._notices._dismiss_warning()
    release(explorer.controls[0].widgets["window"], 3.0)
    assert explorer.result.notes[-1].cause == "Window 3.0"
    assert explorer._notices._warning.object == ""


def test_the_scans_report_and_the_totals_have_a_place(explorer, stand):
    views = explorer._views
    views.choice.value = "Scan"
    assert f"{len(stand.cloud):,} points" in views.scan.layout.object
    views.choice.value = "Totals"
    overall = itcnb.inventory(explorer.result, stand.stems).overall
    assert f"{overall.basal_area:.1f} m²/ha" in views.totals.layout.object


@pytest.mark.slow
@pytest.mark.parametrize("entry", ["1", "ignore"])
def test_a_wrong_ground_class_is_cured_as_the_page_says(explorer, tmp_path, cones, entry):
    swapped = cones.assign(classification=np.where(cones.classification == 2, 1, 2))
    explorer.receive("scan", scans.write_las(swapped, tmp_path / "swapped.laz"))
    assert "“Classes that are ground: ignore”" in explorer._notices._warning.object
    enter(explorer, "cleaning-ground", entry)
    trees = explorer.result.trees
    assert trees.height.tolist() == pytest.approx([20, 17, 14, 11], abs=0.3)
    assert run_the_code(explorer).trees.equals(trees)
