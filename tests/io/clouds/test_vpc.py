"""Virtual point clouds, in the ways that programs write them."""

import json

import laspy
import numpy as np
import pyproj
import pytest

import itcnb
from itcnb.apps.workbench.controls import ControlError
from itcnb.apps.workbench.inputs import Inputs
from itcnb.apps.workbench.opening import Reader
from itcnb.cli import main
from itcnb.survey.inputs import find_inputs
from tests import scans
from tests.io.copc_writing import write_copc
from tests.io.serving import serving

APART = 200


def item(href, table, key="data", has_own_box=True):
    west, south, east, north = table.x.min(), table.y.min(), table.x.max(), table.y.max()
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True)
    properties = {"pc:count": len(table), "proj:epsg": 32632}
    if has_own_box:
        properties["proj:bbox"] = [west, south, table.z.min(), east, north, table.z.max()]
    overview = {"href": "./overview.copc.laz", "roles": ["overview"]}
    return {
        "type": "Feature",
        "bbox": to_degrees.transform_bounds(west, south, east, north),
        "properties": properties,
        "assets": {"overview": overview, key: {"href": str(href)}},
    }


def write_index(path, *items, encoding="utf-8"):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items}), encoding)
    return path


def box_of(table):
    return table.x.min(), table.y.min(), table.x.max(), table.y.max()


@pytest.fixture
def plots(tmp_path, cones):
    """Two simulated plots, each with its file. The eastern one is COPC, on other steps."""
    (tmp_path / "my tiles").mkdir()
    east = cones.assign(x=cones.x + APART)
    las = scans.as_las(east, "1.4", 6)
    las.change_scaling(offsets=las.header.offsets + 0.00037)
    return [
        (scans.write_las(cones, tmp_path / "my tiles" / "west.laz"), cones),
        (write_copc(las, tmp_path / "my tiles" / "east.copc.laz", 3000), east),
    ]


@pytest.fixture
def index(tmp_path, plots):
    return write_index(tmp_path / "all.vpc", *(item(path, table) for path, table in plots))


def test_links_may_be_written_in_many_ways(tmp_path, plots):
    path, table = plots[0]
    links = ["./my tiles/west.laz", ".\\my tiles\\west.laz", "my%20tiles/west.laz", path.as_uri()]
    for link in [*links, path]:
        index = write_index(tmp_path / "a.VPC", item(link, table, "laz"), encoding="utf-8-sig")
        assert len(itcnb.read_cloud(index)) == len(table)


def test_unlike_files_are_one_cloud(index, plots):
    cloud = itcnb.read_cloud(index)
    files = [laspy.read(path) for path, _ in plots]
    for field in ("x", "y", "z", "classification", "intensity"):
        expected = np.concatenate([np.asarray(las[field]) for las in files])
        np.testing.assert_allclose(cloud.las[field], expected, rtol=0, atol=1e-4)
    assert (cloud.crs.to_epsg(), cloud.name) == (32632, "all.vpc")


@pytest.mark.parametrize("has_own_box", [True, False])
def test_an_area_opens_only_the_files_that_it_touches(tmp_path, plots, has_own_box):
    items = [item(path, table, has_own_box=has_own_box) for path, table in plots]
    index = write_index(tmp_path / "a.vpc", *items)
    plots[0][0].unlink()
    cloud = itcnb.read_cloud(index, area=(*box_of(plots[1][1]), 32632))
    assert len(cloud) == len(plots[1][1])
    assert "files_outside_area" in [note.code for note in cloud.notes]
    with pytest.raises(itcnb.InputError, match="no file .*west.laz"):
        itcnb.read_cloud(index)


def test_an_index_does_not_double_its_files(tmp_path, index, plots):
    def names(inputs):
        return list(find_inputs(inputs, tmp_path / "out", not_scans=[]).members)

    (tmp_path / "alone").mkdir()
    links = [item(f"../my tiles/{path.name}", table) for path, table in plots]
    write_index(tmp_path / "alone" / "a.vpc", *links, links[0])
    for inputs in (tmp_path, [index, tmp_path / "my tiles"], tmp_path / "alone"):
        assert names(inputs) == ["east.copc.laz", "west.laz"]


@pytest.mark.parametrize("text", ["{", "[]", '{"type": "FeatureCollection", "features": [{}]}'])
def test_a_damaged_index_is_named(tmp_path, text):
    (tmp_path / "a.vpc").write_text(text)
    with pytest.raises(itcnb.InputError, match="a.vpc is no virtual point cloud"):
        itcnb.read_cloud(tmp_path / "a.vpc")


def test_an_index_on_a_server_leads_to_no_file_on_the_disk(tmp_path, plots):
    path, table = plots[1]
    write_index(tmp_path / "good.vpc", item("./my%20tiles/east.copc.laz", table))
    write_index(tmp_path / "bad.vpc", item(path.as_uri(), table))
    with serving(tmp_path) as server:
        assert len(itcnb.read_cloud(f"{server.address}/good.vpc")) == len(table)
        with pytest.raises(itcnb.InputError) as refusal:
            itcnb.read_cloud(f"{server.address}/bad.vpc")
    assert refusal.value.code == "bad_address"


def test_an_uploaded_index_reaches_no_path_and_no_address(tmp_path, plots):
    (west, table), _ = plots
    with serving(tmp_path) as server:
        for link in (west, f"{server.address}/my%20tiles/east.copc.laz"):
            upload = write_index(tmp_path / "upload.Vpc", item(link, table))
            with pytest.raises(ControlError, match="only lists other files"):
                Reader().open(Inputs(upload))
            opened = Reader().open(Inputs(west, reference=upload))
            assert opened.reference is None
            assert "only lists other files" in str(opened.problems)
            for name in ("upload.json", "upload.laz", "upload.txt"):
                with pytest.raises(ControlError):
                    Reader().open(Inputs(write_index(tmp_path / name, item(link, table))))
            for role in ("terrain", "area", "image"):
                try:
                    Reader().open(Inputs(west, **{role: upload}))
                except ControlError:
                    continue
    assert server.requests == []


def test_a_visitor_cannot_name_an_address(tmp_path, plots):
    with serving(tmp_path) as server, pytest.raises(ControlError, match="built-in"):
        Reader().open(Inputs(f"{server.address}/my%20tiles/east.copc.laz"))
    assert server.requests == []


@pytest.mark.slow
def test_a_survey_takes_paths_and_addresses_and_names_what_is_missing(tmp_path, plots, capsys):
    (west, west_table), (_, east_table) = plots
    out = tmp_path / "out"
    with serving(tmp_path) as server:
        index = write_index(
            tmp_path / "a.vpc",
            item(west, west_table),
            item(f"{server.address}/my%20tiles/east.copc.laz?key=s3cret", east_table),
            item("lost.laz", west_table),
            item(f"{server.address}/gone.copc.laz?key=s3cret", west_table),
        )
        assert main(["segment", str(index), "--out", str(out), "--method", "watershed"]) == 3
        assert main(["info", str(index)]) == 3
        part = itcnb.segment_survey(index, tmp_path / "part", "watershed", area=box_of(east_table))
    survey = itcnb.load_survey(out)
    assert len(survey.trees) == 2 * len(scans.CONES)
    assert [file.name for file in survey.files] == ["east.copc.laz", "west.laz"]
    codes = {name: reason.code for name, reason in survey.failures.items()}
    assert codes == {"lost.laz": "missing_file", "gone.copc.laz": "missing_file"}
    assert "s3cret" not in (out / "run.json").read_text() + "".join(capsys.readouterr())
    assert (len(part.trees), part.failures) == (len(scans.CONES), {})


@pytest.mark.slow
def test_an_index_is_segmented_saved_and_described_as_one_cloud(tmp_path, index, capsys):
    again = itcnb.load(itcnb.segment(index, "watershed").save(tmp_path / "out"))
    assert len(again.trees) == 2 * len(scans.CONES)
    assert main(["info", str(index)]) == 0
    assert f"Cloud all.vpc: {len(again.labels):,} points" in capsys.readouterr().out
