"""Plots by name."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb import datasets


def test_the_course_falls_back_to_simulated_stands(tmp_path, monkeypatch, capsys):
    # Both folders are empty, and the tests run with ITCNB_OFFLINE set.
    monkeypatch.setenv("ITCNB_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path))
    plots = datasets.load_or_simulate(["chablais"], presets=["plantation"])
    assert [plot.name for plot in plots] == ["plantation"]
    assert "Using simulated stands" in capsys.readouterr().out


def test_a_misspelt_name_points_to_the_catalogue():
    with pytest.raises(itcnb.InputError, match="neither a file nor a plot; see .*catalogue"):
        datasets.load("chablis")


@pytest.mark.parametrize("name", datasets.FEATURED)
def test_real_plots_come_with_reference_and_credit(data_dir, name):
    plot = datasets.load(name)
    assert plot.credit
    assert plot.licence
    assert plot.reference is not None


def test_the_chablais_stems_are_those_of_the_inventory(data_dir):
    loaded = datasets.load("chablais").reference.table
    sheet = itcnb.read_reference(data_dir / "chablais/inventory.csv").table
    assert np.allclose(loaded.get_coordinates(), sheet.get_coordinates(), atol=1e-3, rtol=0)


# Longitude and latitude, which show whether a site was given the right UTM zone.
NEON_PLACES = {
    "ABBY": (-122.3, 45.8),
    "BLAN": (-78.0, 39.1),
    "DSNY": (-81.4, 28.1),
    "HARV": (-72.2, 42.5),
    "LENO": (-88.2, 31.8),
    "MLBS": (-80.5, 37.4),
    "NIWO": (-105.6, 40.0),
    "ONAQ": (-112.5, 40.2),
    "OSBS": (-82.0, 29.7),
    "SCBI": (-78.1, 38.9),
    "SJER": (-119.7, 37.1),
    "TALL": (-87.4, 32.9),
    "TEAK": (-119.0, 37.0),
    "UNDE": (-89.5, 46.2),
}


@pytest.mark.parametrize("site", NEON_PLACES)
def test_the_neon_boxes_lie_where_the_published_table_has_them(data_dir, site):
    table = pd.read_csv(data_dir / "neon/boxes.csv").query("site == @site")
    prefix = "neon_" if site in ("MLBS", "OSBS", "TEAK") else ""
    catalogue = datasets.catalogue()
    assert (catalogue.site == prefix + site.lower()).sum() == table["plot"].nunique()
    for name, boxes in table.groupby("plot"):
        reference = datasets.load(prefix + name).reference
        expected = boxes[["xmin", "ymin", "xmax", "ymax"]]
        assert reference.kind == "boxes"
        assert np.allclose(reference.table.bounds, expected, atol=1e-3, rtol=0), name
        place = reference.table.to_crs(4326).total_bounds[:2]
        assert place == pytest.approx(NEON_PLACES[site], abs=0.2)


def test_real_plots_come_with_their_images(data_dir):
    assert datasets.load("TEAK_043").image.count == 3
    # The bands start at 383 nm and are 5 nm apart, so band 57 is at 668 nm.
    assert datasets.load("MLBS_1").hyperspectral.band_near(670) == 57


def test_the_stems_of_lysva_and_neon_are_those_of_their_tables(data_dir):
    assert [len(datasets.load(f"lysva_{n}").reference.table) for n in (1, 5)] == [420, 208]
    table = pd.read_csv(data_dir / "neon/stems.csv")
    catalogue = datasets.catalogue()
    names = catalogue.index[catalogue.site.str.startswith("stems_")]
    assert set(names.str.removeprefix("stems_")) == set(table["plot"])
    places = NEON_PLACES | {"KONZ": (-96.6, 39.1)}
    for site, name in table.groupby("site")["plot"].first().items():
        stems = datasets.load(f"stems_{name}").reference
        assert stems.sample
        assert stems.table.dbh.tolist() == table.dbh[table["plot"] == name].tolist()
        assert stems.table.to_crs(4326).total_bounds[:2] == pytest.approx(places[site], abs=0.2)


def test_the_neon_stems_say_that_they_cannot_be_downloaded(monkeypatch, tmp_path):
    monkeypatch.setenv("ITCNB_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path))
    with pytest.raises(datasets.DownloadError, match="stems.csv has no address.*ITCNB_DATA_DIR"):
        datasets.load("stems_HARV_033")


def test_simulated_diameters_do_not_depend_on_the_scan():
    sparse, dense = (datasets.simulate("mixed", 20, density).stems.table for density in (1, 4))
    assert sparse.dbh.equals(dense.dbh)
    assert (sparse.height / sparse.dbh).between(0.35, 1.5).all()


def test_a_plot_keeps_its_scene_until_it_gets_another_cloud(cones):
    scene = itcnb.Scene(cones)
    plot = datasets.load(scene, reference=[[0, 0, 10]])
    assert plot.scene is scene
    assert datasets.load(plot, reference=[[1, 1, 10]]).scene is scene
    stand = datasets.simulate("plantation", size=10)
    assert datasets.load(stand, reference=stand.crowns).scene is stand.scene
    assert replace(plot, cloud=stand.cloud).scene.cloud is stand.cloud
