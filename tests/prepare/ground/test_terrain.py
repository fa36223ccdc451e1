"""Heights from a terrain model or a field, and inputs that do not show their ground."""

import numpy as np
import pytest
import rasterio

import itcnb
from itcnb.core.notes import Option
from tests import scans

HEIGHTS = scans.CONES[:, 2]


@pytest.fixture
def crowns_only(cones):
    return itcnb.read_cloud(cones[cones.tree > 0].drop(columns="classification"), crs=32632)


def heights_of(source, **options):
    return itcnb.segment(source, "watershed", **options).trees.height.to_numpy()


@pytest.mark.parametrize(
    ("crs", "cell"), [(32632, 1.0), (32632, 10.0), (2056, 0.5), (3857, 3.0), (4326, 2e-5)]
)
def test_a_terrain_in_any_crs_and_resolution(tmp_path, crowns_only, crs, cell):
    terrain = scans.terrain_raster(tmp_path / "dtm.tif", crs, cell)
    result = itcnb.segment(crowns_only, "watershed", terrain=terrain)
    assert result.trees.height.to_numpy() == pytest.approx(HEIGHTS, abs=0.03)
    true_ground = scans.ground_level(scans.CONES[:, 0], scans.CONES[:, 1])
    assert result.trees.ground_elevation.to_numpy() == pytest.approx(true_ground, abs=0.03)


def test_holes_are_filled_and_the_uncovered_part_is_left_out(tmp_path, cones):
    terrain = scans.terrain_raster(tmp_path / "dtm.tif")
    with rasterio.open(terrain, "r+") as file:
        values = file.read(1)
        values[70:74, 26:30] = -9999  # under the tallest cone, and not declared
        file.write(values, 1)
    assert heights_of(cones, terrain=terrain) == pytest.approx(HEIGHTS, abs=0.15)

    west_half = scans.write_raster(tmp_path / "west.tif", np.full((60, 30), 400, "f4"))
    level = cones.assign(z=400 + itcnb.Scene(cones).height)
    scene = itcnb.Scene(level, terrain=west_half)
    assert np.array_equal(np.isnan(scene.height), cones.x > scans.EAST + 15.5)
    assert (
        f"no data under {np.isnan(scene.height).mean():.0%} of the scan"
        in scans.warnings_of(scene)[0]
    )


@pytest.mark.parametrize("raised_by", [-47, -3, 3])
def test_another_zero_is_noticed_with_its_size(tmp_path, cones, raised_by):
    terrain = scans.terrain_raster(tmp_path / "dtm.tif", raised_by=raised_by)
    (warning,) = scans.warnings_of(itcnb.Scene(cones, terrain=terrain))
    assert f"offset={-raised_by:.1f}" in warning
    mended = itcnb.segment(cones, "watershed", terrain=itcnb.Terrain(terrain, offset=-raised_by))
    assert mended.trees.height.to_numpy() == pytest.approx(HEIGHTS, abs=0.03)
    assert scans.warnings_of(mended) == []


def test_a_terrain_that_cannot_belong_is_refused_with_the_cure(tmp_path, cones):
    in_feet = scans.terrain_raster(tmp_path / "feet.tif", unit=0.3048)
    with pytest.raises(itcnb.InputError, match="looks like feet"):
        itcnb.segment(cones, terrain=in_feet)
    told = itcnb.Terrain(in_feet, z_units="ft")
    assert heights_of(cones, terrain=told) == pytest.approx(HEIGHTS, abs=0.03)

    terrain = scans.terrain_raster(tmp_path / "dtm.tif")
    normalised = cones.assign(z=itcnb.Scene(cones).height)
    with pytest.raises(itcnb.InputError, match="height already"):
        itcnb.segment(normalised, terrain=terrain)
    with pytest.raises(itcnb.InputError, match="around x 500030.*around x 501015"):
        itcnb.segment(cones.assign(x=cones.x + 1000), terrain=terrain)


def test_a_ground_class_on_the_canopy_gives_way_to_the_terrain(tmp_path, cones):
    terrain = scans.terrain_raster(tmp_path / "dtm.tif")
    found = heights_of(cones.assign(classification=2), terrain=terrain)
    assert found == pytest.approx(HEIGHTS, abs=0.03)


def test_a_result_opens_without_its_terrain_and_never_replaces_it(tmp_path, crowns_only):
    terrain = scans.terrain_raster(tmp_path / "chm.tif")
    result = itcnb.segment(crowns_only, "watershed", terrain=terrain)
    with pytest.raises(itcnb.OutputError, match="is an input"):
        result.save(tmp_path)
    folder = result.save(tmp_path / "out")
    terrain.unlink()
    loaded = itcnb.load(itcnb.load(folder).save(folder))
    assert np.array_equal(loaded.scene.height, result.scene.height, equal_nan=True)
    assert np.array_equal(loaded.point_labels, result.point_labels)
    x, y = loaded.scene.frame.to_local(loaded.trees.x, loaded.trees.y)
    ground = loaded.scene.ground_elevation(x, y)
    assert ground == pytest.approx(result.trees.ground_elevation, abs=0.1)


@pytest.mark.parametrize("land", [12, 40, 400])
def test_a_surface_model_is_never_taken_for_heights_in_silence(tmp_path, land):
    def ground(x, y):
        return land + 0.05 * x

    x, y = np.meshgrid(np.arange(0.25, 30, 0.5), np.arange(29.75, 0, -0.5))
    surface = scans.write_raster(tmp_path / "dsm.tif", scans.cone_canopy() + ground(x, y))
    try:
        (message,) = scans.warnings_of(itcnb.Scene(surface))
    except itcnb.InputError as error:
        message = str(error)
    assert "surface model" in message and "terrain=" in message

    terrain = scans.terrain_raster(tmp_path / "dtm.tif", crs=3857, cell=2, ground=ground)
    result = itcnb.segment(surface, "watershed", terrain=terrain)
    assert np.allclose(result.chm.values, scans.cone_canopy(), atol=0.01)
    assert result.trees.ground_elevation[0] == pytest.approx(land + 0.4, abs=0.05)
    assert scans.warnings_of(result) == []


def test_a_closed_canopy_model_is_not_called_a_surface_model():
    closed = itcnb.datasets.simulate("broadleaf", size=30)
    canopy = itcnb.prepare.canopy_model(closed.scene)
    lifted = canopy.where(canopy > 8, 8 + np.random.default_rng(0).uniform(0, 4, canopy.shape))
    assert scans.warnings_of(itcnb.Scene(lifted)) == []


def test_a_closed_canopy_from_photographs_gets_a_warning_and_an_open_one_none():
    def warnings(step, through):
        trees = scans.dome_grid(count=round(50 / step), step=step)
        scan = scans.dome_forest(trees, size=50, through=through)
        cloud = itcnb.read_cloud(scan[["x", "y", "z"]], normalized=False)
        return scans.warnings_of(itcnb.Scene(cloud))

    (warning,) = warnings(step=5, through=0)
    assert warning.code == "hidden_ground" and warning.cure.options == (Option("terrain"),)
    assert warnings(step=12.5, through=0) == []
    assert warnings(step=5, through=0.2) == []


def with_field(tmp_path, cones, name, z_unit=1.0):
    """The crowns alone as LAZ, with their true heights in a further field."""
    crowns = cones[cones.tree > 0]
    height = crowns.z - scans.ground_level(crowns.x - scans.EAST, crowns.y - scans.NORTH)
    table = crowns[["x", "y"]].assign(z=crowns.z / z_unit, **{name: height / z_unit})
    itcnb.write_cloud(itcnb.read_cloud(table), tmp_path / "crowns.laz")
    return tmp_path / "crowns.laz"


def test_heights_from_a_field_with_a_usual_name(tmp_path, cones):
    path = with_field(tmp_path, cones, "HeightAboveGround")
    result = itcnb.segment(path, "watershed")
    assert result.trees.height.to_numpy() == pytest.approx(HEIGHTS, abs=0.01)
    loaded = itcnb.load(result.save(tmp_path / "out"))
    assert np.array_equal(loaded.scene.height, result.scene.height, equal_nan=True)
    survey = itcnb.segment_survey(path, tmp_path / "survey", "watershed", tile_size=15)
    assert sorted(survey.trees.height) == sorted(result.trees.height)


@pytest.mark.parametrize("key", ["height", "z"])
def test_heights_from_a_named_field_have_the_unit_of_z(tmp_path, cones, key):
    path = with_field(tmp_path, cones, "dz", z_unit=0.3048)
    reading = {"columns": {key: "dz"}, "z_units": "ft"}
    assert heights_of(itcnb.read_cloud(path, **reading)) == pytest.approx(HEIGHTS, abs=0.01)
    survey = itcnb.segment_survey(path, tmp_path / "survey", "watershed", **reading)
    assert survey.trees.height.to_numpy() == pytest.approx(HEIGHTS, abs=0.01)
    with pytest.raises(itcnb.InputError, match="no field 'hag'.*its further fields are dz"):
        itcnb.read_cloud(path, columns={key: "hag"})


def test_a_field_of_elevations_is_refused(cones):
    cloud = itcnb.read_cloud(cones.assign(level=cones.z), columns={"height": "level"})
    with pytest.raises(itcnb.InputError, match="does not hold heights"):
        itcnb.segment(cloud)


def test_no_terrain_is_invented_beyond_the_last_data(tmp_path, cones):
    terrain = scans.terrain_raster(tmp_path / "dtm.tif")
    with rasterio.open(terrain, "r+") as file:
        values = file.read(1)
        values[:, 37:] = np.nan  # from x = 17 m on
        file.write(values, 1)
    result = itcnb.segment(cones, "watershed", terrain=terrain)
    assert result.trees.height.to_numpy() == pytest.approx([20, 14], abs=0.03)
    assert "has no data under" in scans.warnings_of(result)[0]


@pytest.mark.parametrize("land", ["coast", "collar of zeros", "polder"])
def test_a_surface_model_that_comes_near_zero(tmp_path, land):
    x = np.arange(0.25, 60, 0.5)
    level = {"coast": 0.4 * x, "collar of zeros": 15 * (x > 5), "polder": -5}[land]
    surface = np.tile(scans.cone_canopy(), (2, 2)) + level
    (warning,) = scans.warnings_of(itcnb.Scene(scans.write_raster(tmp_path / "a.tif", surface)))
    assert "surface model" in warning


def test_fillers_in_a_field_are_counted_and_centimetres_refused(cones):
    height = itcnb.Scene(cones).height
    holed = cones.assign(dz=np.where(cones.tree == 1, -9999, height))
    scene = itcnb.Scene(itcnb.read_cloud(holed, columns={"height": "dz"}))
    assert f"Left out {(cones.tree == 1).sum():,} points" in scans.warnings_of(scene)[0]
    with pytest.raises(itcnb.InputError, match="does not hold heights"):
        itcnb.segment(itcnb.read_cloud(cones.assign(dz=100 * height), columns={"height": "dz"}))
