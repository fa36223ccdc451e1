"""`net` as its users meet it."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import itcnb
from itcnb.methods.learned import net
from tests import scans


def test_the_weights_are_small():
    assert 0 < sum(file.stat().st_size for file in net.FOLDER.iterdir()) < 3e6


@pytest.mark.parametrize("cell", [0.1, 0.5, 1.0])
def test_it_works_on_a_canopy_model_alone(tmp_path, cell):
    table = scans.dome_forest(scans.dome_grid(count=3), size=30, density=40)
    canopy = itcnb.prepare.canopy_model(itcnb.Scene(table), resolution=cell)
    trees = itcnb.segment(canopy, "net").trees
    assert len(trees) == 9
    assert trees.confidence.min() > 0.5


def test_the_maps_point_from_each_cell_to_its_crown(cones):
    scene = itcnb.Scene(itcnb.read_cloud(cones, crs=32632))
    maps = itcnb.Net(views=2).maps(scene)
    assert maps.heat.shape == scene.grid(0.5).shape
    for x, y, _, radius in scans.CONES:
        stem = {"x": scans.EAST + x, "y": scans.NORTH + y}
        flank = maps.sel(x=stem["x"] + 1.2, y=stem["y"] - 1.2, method="nearest")
        assert float(flank.x + flank.east) == pytest.approx(stem["x"], abs=0.5)
        assert float(flank.y + flank.north) == pytest.approx(stem["y"], abs=0.5)
        assert float(flank.radius_x) == pytest.approx(radius, rel=0.3)
        assert maps.heat.sel(stem, method="nearest") > max(flank.heat, 0.5)
    assert maps.heat.sel(x=scans.EAST + 15, y=scans.NORTH + 15, method="nearest") < 0.05


def test_ones_own_network_is_used_and_its_result_opens_without_it(tmp_path, stand):
    own = shutil.copy(net.network_file("held_out"), tmp_path / "my net.onnx")
    result = itcnb.segment(stand.scene, "net", weights=str(own))
    held_out = itcnb.segment(stand.scene, "net", weights="held_out")
    assert np.array_equal(result.labels, held_out.labels)
    assert not np.array_equal(result.labels, itcnb.segment(stand.scene, "net").labels)

    result.save(tmp_path / "out")
    own.unlink()
    assert np.array_equal(itcnb.load(tmp_path / "out").labels, result.labels)


def test_wrong_weights_name_the_cure(tmp_path, cones):
    with pytest.raises(itcnb.ParameterError, match="cannot be 'heldout'; give all_sites, held_out"):
        itcnb.segment(cones, "net", weights="heldout")

    path = tmp_path / "net.onnx"
    path.write_bytes(net.network_file("all_sites").read_bytes()[:5000])
    with pytest.raises(itcnb.InputError, match="net.onnx is not a crown finder"):
        itcnb.segment(cones, "net", weights=str(path))

    shutil.copy(net.network_file("all_sites"), path)
    path.with_suffix(".json").write_text("[]")
    with pytest.raises(itcnb.InputError, match="net.json is not a confidence model"):
        itcnb.segment(cones, "net", weights=str(path))


@pytest.mark.slow
def test_telemetry_is_off_before_the_runtime_starts_and_torch_is_never_loaded(tmp_path):
    # A stand-in for the runtime, so that this test could send nothing even if the guard broke.
    (tmp_path / "onnxruntime.py").write_text(
        "import os, sys\n"
        "print(os.environ.get('ORT_DISABLE_TELEMETRY'), 'torch' in sys.modules, flush=True)\n"
        "os._exit(0)\n"
    )
    program = "import itcnb; itcnb.segment(itcnb.datasets.simulate(size=10).cloud, 'net')"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    del environment["ORT_DISABLE_TELEMETRY"]
    run = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert run.stdout.split() == [b"1", b"False"]
