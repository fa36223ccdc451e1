import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb import datasets
from itcnb.datasets import downloads


def test_a_seed_fixes_the_stand():
    first, again, other = (
        datasets.simulate("broadleaf", 20, seed=seed).cloud.z for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_truth_agrees_with_the_points(conifers):
    cloud, stems = conifers.cloud, conifers.stems.table.set_index("stem_id")
    points = pd.DataFrame({"x": cloud.x, "y": cloud.y, "height": conifers.scene.height}).groupby(
        conifers.labels.labels
    )
    tall = stems[stems.height > 22]
    assert np.median(tall.height - points.height.max()[tall.index]) == pytest.approx(0.7, abs=0.7)
    assert (
        np.hypot(
            tall.geometry.x - points.x.mean()[tall.index],
            tall.geometry.y - points.y.mean()[tall.index],
        ).median()
        < 1.5
    )
    assert 0.3 < len(conifers.crowns.table) / len(stems) < 1


def test_pulses_thin_under_the_canopy_and_trees_cast_shadows(conifers):
    cloud, scene = conifers.cloud, conifers.scene
    assert (
        cloud.number_of_returns.max() >= 3
        and (cloud.return_number <= cloud.number_of_returns).all()
    )
    ground = np.bincount(scene.cells(2)[scene.points.is_ground], minlength=scene.canopy(2).size)
    canopy = scene.canopy(2).ravel()
    assert ground[canopy > 18].mean() < 0.4 * ground[canopy < 2].mean()
    open_ground = itcnb.prepare.aligned_image(scene, conifers.image, [2], 1).values[0][
        scene.canopy(1) < 1
    ]
    assert open_ground.max() > 3 * open_ground.min()


def test_the_layered_stand_is_about_as_hard_as_a_real_one(conifers):
    assert itcnb.compare(conifers, ["auto", "watershed", "ams3d"]).f1.between(0.45, 0.8).all()


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A server on loopback that holds one file, which the registry is pointed at."""
    (tmp_path / "served").mkdir()
    (tmp_path / "served/scan.laz").write_bytes(b"points")
    server = HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    entries = {
        "plot/scan.laz": (
            f"sha256:{hashlib.sha256(b'points').hexdigest()}",
            f"http://127.0.0.1:{server.server_port}/scan.laz",
        )
    }
    monkeypatch.setattr(downloads, "registry", lambda: entries)
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("ITCNB_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ITCNB_OFFLINE")
    yield entries
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once(tmp_path, host):
    assert downloads.fetch("plot/scan.laz").read_bytes() == b"points"
    (tmp_path / "served/scan.laz").unlink()
    assert downloads.fetch("plot/scan.laz") == tmp_path / "cache/plot/scan.laz"


def test_a_damaged_download_is_discarded(tmp_path, host):
    (tmp_path / "served/scan.laz").write_bytes(b"other")
    with pytest.raises(datasets.DownloadError, match="arrived damaged"):
        downloads.fetch("plot/scan.laz")
    assert not (tmp_path / "cache/plot/scan.laz").exists()


def test_a_silent_host_times_out_with_the_cure(host, monkeypatch):
    monkeypatch.setattr(downloads, "_SECONDS_TO_ANSWER", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        host["plot/scan.laz"] = (
            host["plot/scan.laz"][0],
            f"http://127.0.0.1:{silent.getsockname()[1]}/",
        )
        with pytest.raises(datasets.DownloadError, match="set ITCNB_DATA_DIR"):
            downloads.fetch("plot/scan.laz")


def test_the_data_folder_comes_first_and_is_checked(tmp_path, host):
    local = tmp_path / "data/plot/scan.laz"
    local.parent.mkdir(parents=True)
    local.write_bytes(b"points")
    assert downloads.fetch("plot/scan.laz") == local
    local.write_bytes(b"edited")
    with pytest.raises(itcnb.InputError, match="differs from the published"):
        downloads.fetch("plot/scan.laz")


def test_the_course_falls_back_to_simulated_stands(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ITCNB_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path))
    assert [plot.name for plot in datasets.load_or_simulate(["chablais"], ["plantation"])] == [
        "plantation"
    ]
    assert "Using simulated stands" in capsys.readouterr().out
    with pytest.raises(itcnb.InputError, match="neither a file nor a plot"):
        datasets.load("chablis")


def test_real_plots_come_with_reference_and_credit(data_dir):
    plots = {name: datasets.load(name) for name in datasets.FEATURED}
    assert all(plot.credit and plot.licence and plot.reference for plot in plots.values())
    sheet = itcnb.read_reference(data_dir / "chablais/inventory.csv").table
    assert np.allclose(
        plots["chablais"].reference.table.get_coordinates(),
        sheet.get_coordinates(),
        atol=1e-3,
        rtol=0,
    )
    assert plots["MLBS_1"].hyperspectral.band_near(670) == 57 and plots["TEAK_043"].image.count == 3
