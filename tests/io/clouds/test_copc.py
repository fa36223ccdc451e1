"""An area of a simulated COPC file, from the disk and from a server on loopback."""

import shutil
import subprocess
import traceback

import laspy
import numpy as np
import pandas as pd
import pytest
import shapely

import itcnb
from itcnb.cli import main
from itcnb.io.clouds import remote
from tests import scans
from tests.io.copc_writing import write_copc
from tests.io.serving import serving

SECRET = "?signature=s3cret"


def write_wide_scan(path, side, point_count):
    """Write a simulated scan, and give a box of a twentieth of it in its middle."""
    xyz = np.random.default_rng(0).uniform(0, (side, side, 30), (point_count, 3))
    table = pd.DataFrame(xyz + (500_000, 5_200_000, 400), columns=["x", "y", "z"])
    write_copc(scans.as_las(table.assign(classification=1), "1.4", 6), path, node_points=400)
    reach = side * 0.05**0.5 / 2
    x, y = table.x.mean(), table.y.mean()
    return x - reach, y - reach, x + reach, y + reach


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    path = tmp_path_factory.mktemp("copc") / "field.copc.laz"
    return path, write_wide_scan(path, side=600, point_count=20_000)


@pytest.fixture
def server(field, monkeypatch):
    monkeypatch.setattr(remote, "_PAUSES", (0, 0))
    with serving(field[0].parent) as running:
        running.url = f"{running.address}/field.copc.laz{SECRET}"
        yield running


def positions(points):
    return set(zip(np.asarray(points.x).round(3), np.asarray(points.y).round(3), strict=True))


def refusal_of(source, **arguments):
    with pytest.raises(itcnb.ItcnbError) as refusal:
        itcnb.read_cloud(source, **arguments)
    assert "s3cret" not in "".join(traceback.format_exception(refusal.value))
    return refusal.value


def test_an_area_gives_the_points_around_it_and_no_others(field):
    path, box = field
    whole = laspy.read(path)
    distance = shapely.distance(shapely.box(*box), shapely.points(whole.x, whole.y))
    part = itcnb.read_cloud(path, area=box)
    # The margin of 30 m has cut corners.
    assert positions(whole[distance < 27]) <= positions(part) <= positions(whole[distance <= 30])
    assert part.notes[0].code == "part_read"


def test_an_area_may_be_in_another_crs(field):
    import geopandas as gpd

    path, box = field
    in_degrees = gpd.GeoSeries([shapely.box(*box)], crs=32632).to_crs(4326)
    expected = len(itcnb.read_cloud(path, area=box))
    assert len(itcnb.read_cloud(path, area=in_degrees)) == pytest.approx(expected, abs=3)


@pytest.mark.slow
def test_a_twentieth_transfers_under_a_fifth(tmp_path):
    path = tmp_path / "large.copc.laz"
    box = write_wide_scan(path, side=1500, point_count=400_000)
    with serving(tmp_path) as server:
        cloud = itcnb.read_cloud(f"{server.address}/{path.name}", area=box)
    assert len(cloud) > 400_000 / 20
    assert server.bytes_sent < path.stat().st_size / 5


def test_an_address_gives_what_its_file_does(field, server, monkeypatch):
    monkeypatch.setenv("ITCNB_OFFLINE", "1")
    path, box = field
    cloud = itcnb.read_cloud(server.url, area=box)
    assert positions(cloud) == positions(itcnb.read_cloud(path, area=box))
    assert cloud.name == "field.copc.laz"
    assert all(request.endswith(SECRET) for request in server.requests)


def test_passing_faults_are_retried_and_a_redirect_is_followed(field, server):
    path, box = field
    redirect = {"Location": "/field.copc.laz"}
    server.faults = [503, 429, None, "reset", "short", None, redirect, None, 500]
    cloud = itcnb.read_cloud(server.url, area=box)
    assert server.faults == []
    assert positions(cloud) == positions(itcnb.read_cloud(path, area=box))


@pytest.mark.parametrize(
    ("faults", "code", "words"),
    [
        ([404], "missing_file", "no such file"),
        ([403], "download_failed", "has not expired"),
        (["no ranges"], "download_failed", "cannot send a part"),
        ([None, None, None, "changed"], "download_failed", "changed on the server"),
        ([503] * 3, "download_failed", "status 503, in 3 attempts"),
        (["reset"] * 3, "download_failed", "broke off"),
        ([None] * 4 + ["short"] * 3, "download_failed", "in 3 attempts"),
        ([{"Location": "/field.copc.laz"}] * 9, "download_failed", "again and again"),
    ],
)
def test_a_lasting_fault_gets_a_clear_error(field, server, faults, code, words):
    server.faults = list(faults)
    error = refusal_of(server.url, area=field[1])
    assert error.code == code
    assert words in str(error)


def test_an_address_that_is_not_copc_is_refused(field, server, cones):
    scans.write_las(cones, server.folder / "plain.laz")
    (server.folder / "page.html").write_text("<p>Please log in.</p>")
    for name in ("plain.laz", "page.html"):
        assert refusal_of(f"{server.address}/{name}{SECRET}").code == "unknown_format"


def test_a_huge_file_needs_an_area(field, server, monkeypatch):
    monkeypatch.setattr("itcnb.core.runtime.memory.available_memory", lambda: 500_000)
    error = refusal_of(server.url)
    assert [option.name for option in error.cure.options] == ["area"]
    assert server.bytes_sent < field[0].stat().st_size / 5
    assert len(itcnb.read_cloud(server.url, area=field[1]))


def test_only_loopback_may_be_plain_or_offline(server, monkeypatch):
    # Our own server stands in for one elsewhere.
    monkeypatch.setattr(remote, "_is_loopback", lambda url: False)
    assert refusal_of(server.url).code == "bad_address"
    monkeypatch.setenv("ITCNB_OFFLINE", "1")
    assert "ITCNB_OFFLINE" in refusal_of(server.url.replace("http:", "https:")).cause
    assert server.requests == []


def test_an_area_elsewhere_is_named(field):
    west, south, east, north = field[1]
    assert refusal_of(field[0], area=(west + 5000, south, east + 5000, north)).code == "no_overlap"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["watershed", "auto"])
def test_a_part_has_the_trees_of_the_whole_everywhere(tmp_path, method, capsys):
    cloud = itcnb.datasets.simulate("mixed", size=150, density=6).cloud
    itcnb.write_cloud(cloud, tmp_path / "plain.laz")
    path = write_copc(laspy.read(tmp_path / "plain.laz"), tmp_path / "a.copc.laz", 3000)
    west, south = cloud.x.min() + 70, cloud.y.min() + 60
    box = (west, south, west + 40, south + 40)
    whole = itcnb.segment(tmp_path / "plain.laz", method, area=box)
    assert len(whole.labels) == len(cloud)

    with serving(tmp_path) as server:
        url = f"{server.address}/a.copc.laz{SECRET}"
        flags = ["--method", method, "--area", ",".join(map(str, box))]
        assert main(["segment", url, "--out", str(tmp_path / "command"), *flags]) == 0
        assert main(["info", url, *flags[2:]]) == 0
        others = [
            itcnb.segment(path, method, area=box),
            itcnb.segment(itcnb.Scene(url, area=box), method),
            itcnb.load(tmp_path / "command"),
            itcnb.segment_survey(path, tmp_path / "disk", method, area=box),
            itcnb.segment_survey(url, tmp_path / "served", method, area=box, tile_size=50),
        ]
        # A survey that is run again fetches no points.
        first_bytes = server.bytes_sent
        itcnb.segment_survey(url, tmp_path / "served", method, area=box, tile_size=50)
        assert server.bytes_sent - first_bytes < path.stat().st_size / 10

    columns = ["x", "y", "height", "crown_area"]
    expected = whole.trees.sort_values(["x", "y"])[columns]
    assert len(expected) > 10
    for other in others:
        np.testing.assert_allclose(
            other.trees.sort_values(["x", "y"])[columns], expected, atol=0.01
        )
        assert "part_read" in [note.code for note in other.notes]
    assert len(laspy.read(others[-1].files[0]).points) == len(others[0].labels) < len(cloud) / 2
    assert "s3cret" not in "".join(capsys.readouterr())
    for file in filter(lambda one: one.is_file(), tmp_path.rglob("*")):
        assert "s3cret" not in file.name
        assert b"s3cret" not in file.read_bytes()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_over_https_only_a_trusted_server_is_read(field, tmp_path, monkeypatch):
    path, box = field
    key, certificate, both = (tmp_path / name for name in ("key.pem", "cert.pem", "both.pem"))
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *options], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    with serving(path.parent, both) as server:
        url = f"{server.address}/{path.name}{SECRET}"
        assert "no secure connection" in refusal_of(url, area=box).cause
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        part = itcnb.read_cloud(url, area=box)
    assert positions(part) == positions(itcnb.read_cloud(path, area=box))
