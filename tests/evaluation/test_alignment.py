"""Stem maps that lie off, and those that only might seem to."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.cli import main
from itcnb.core.notes import Option
from itcnb.evaluation.alignment import ShiftSearch
from tests import scans
from tests.evaluation.tables import crowns, trees


def forest(seed, width=120):
    """The stems of a natural stand, and the four in five of them that are found, a little off."""
    random = np.random.default_rng(seed)
    stems = trees(*random.uniform((0, 0, 10), (width, 60, 30), (2 * width, 3)))
    tops = stems + random.normal(0, 0.5, stems.shape)
    return stems, tops[random.random(len(tops)) < 0.8]


def plot_at(stems, x, radius=20):
    return stems[np.hypot(stems.x - x, stems.y - 30) < radius]


def moved(stems, east, north):
    return stems.assign(x=stems.x + east, y=stems.y + north)


def plantation(seed):
    """A plot amid rows 4 m apart, without heights, and the half of all trees that are found."""
    random = np.random.default_rng(seed)
    stems = trees(*[(x, y, 15) for x in range(0, 80, 4) for y in range(0, 64, 4)])
    tops = stems + random.normal(0, 0.3, stems.shape)
    return plot_at(stems, 40).assign(height=np.nan), tops[random.random(len(tops)) < 0.5]


@pytest.mark.parametrize("seed", range(8))
def test_a_shift_is_noticed_and_undone(seed):
    stems, tops = forest(seed)
    plot = plot_at(stems, 60)
    distance = 4 + seed * 6 / 7
    east, north = distance * np.sin(seed), distance * np.cos(seed)
    sheet = moved(plot, east, north)

    corrected = itcnb.evaluate(tops, sheet, shift="auto")
    assert corrected.shifts["all"] == pytest.approx((-east, -north), abs=0.4)
    assert corrected.f1 == pytest.approx(itcnb.evaluate(tops, plot).f1, abs=0.03)

    plain = itcnb.evaluate(tops, sheet)
    change = f"F1 from {plain.f1:.3f} to {corrected.f1:.3f}"
    assert plain.f1 == corrected.unshifted.f1 < corrected.f1
    assert "looks shifted" in plain.notes[0]
    assert (plain.notes[0].code, corrected.notes[0].code) == ("stems_shifted", "shift_applied")
    assert plain.notes[0].cure.options == (Option("shift", "auto"),)
    assert change in plain.notes[0]
    assert change in corrected.notes[0]


def test_each_plot_has_its_own_shift():
    stems, tops = forest(0, width=180)
    sheet = pd.concat(
        [
            moved(plot_at(stems, 30), 5, 0).assign(plot=1),
            moved(plot_at(stems, 90), -2, -7).assign(plot=2),
            plot_at(stems, 150).head(2).assign(plot=3),
        ]
    )
    outcome = itcnb.evaluate(tops, sheet, shift="auto")
    assert outcome.shifts == {
        1: pytest.approx((-5, 0), abs=0.4),
        2: pytest.approx((2, 7), abs=0.4),
    }
    assert "was convincing for plot 3" in outcome.notes[-1]


def test_small_plots_show_a_shared_shift_together():
    stems, tops = forest(1, width=300)
    plots = [plot_at(stems, x, radius=10).head(4).assign(plot=x) for x in range(20, 300, 30)]
    assert itcnb.evaluate(tops, moved(plots[0], 4, 3), shift="auto").shifts == {}
    shifts = itcnb.evaluate(tops, moved(pd.concat(plots), 4, 3), shift="auto").shifts
    assert list(shifts.values()) == [pytest.approx((-4, -3), abs=0.4)] * len(plots)


@pytest.mark.parametrize("seed", range(8))
def test_unrelated_trees_give_no_shift(seed):
    stems, _ = forest(seed)
    _, other_tops = forest(seed + 100)
    assert itcnb.evaluate(other_tops, plot_at(stems, 60), shift="auto").shifts == {}


@pytest.mark.parametrize("seed", range(8))
def test_a_plantation_is_not_moved_by_a_row(seed):
    stems, tops = plantation(seed)
    assert not any("shift" in note for note in itcnb.evaluate(tops, stems).notes)


def test_only_heights_can_prove_a_shift_by_a_whole_row():
    stems = trees(*[(x, y, 0) for x in range(0, 32, 8) for y in range(0, 64, 8)])
    stems["height"] = np.random.default_rng(0).uniform(10, 30, len(stems))
    # The method finds the trees of these four rows, and none of those around them.
    tops = moved(stems, 8, 0)
    assert itcnb.evaluate(tops, stems, shift="auto").shifts == {"all": (8, 0)}
    assert itcnb.evaluate(tops, stems.assign(height=np.nan), shift="auto").shifts == {}


def test_a_shifted_plantation_is_said_to_be_ambiguous():
    tops = trees(*[(x, y, 15) for x in range(0, 80, 6) for y in range(0, 66, 6)])
    outcome = itcnb.evaluate(tops, moved(plot_at(tops, 40), 3, 3))
    assert "several shifts fit about equally well" in outcome.notes[-1]


def test_a_given_shift_is_in_metres_on_a_map_in_feet():
    found = gpd.GeoDataFrame(trees((100, 0, 10)), geometry=gpd.points_from_xy([100], [0]), crs=2263)
    outcome = itcnb.evaluate(found, trees((50, 25, 10)), shift=(15.24, -7.62))
    assert outcome.unshifted.matched == 0
    assert outcome.scores["rmse_position"] == pytest.approx(0, abs=0.001)
    assert outcome.reference.get_coordinates().iloc[0].tolist() == pytest.approx([100, 0], abs=0.01)


def test_a_given_shift_moves_crowns_too():
    assert itcnb.evaluate(crowns((0, 4)), crowns((3, 7)), shift=(-3, 0)).scores["mean_iou"] == 1


def test_a_shift_out_of_the_scan_leaves_no_reference():
    stems, tops = forest(0)
    outcome = itcnb.evaluate(tops, stems.assign(plot=1), shift=(500, 0))
    assert "240 reference trees outside the scan" in outcome.notes[0]


def test_no_detected_trees_give_no_shift():
    stems, tops = forest(0)
    assert itcnb.evaluate(tops.head(0), stems.assign(plot=1), shift="auto").shifts == {}


@pytest.mark.parametrize("shift", ["yes", "12", 3, (1, 2, 3), (1, np.nan)])
def test_a_shift_is_auto_or_two_numbers(shift):
    with pytest.raises(itcnb.ParameterError, match=r"give 'auto', or \(east, north\)"):
        itcnb.evaluate(trees((0, 0, 10)), trees((0, 0, 10)), shift=shift)


def test_labelled_points_cannot_be_shifted(cone_result):
    with pytest.raises(itcnb.ParameterError, match="drop shift="):
        itcnb.evaluate(cone_result, "tree", shift=(1, 0))


CONE_STEMS = trees(*(scans.CONES[:, :3] + (scans.EAST, scans.NORTH, 0)))
OFF_AND_IN_FEET = moved(CONE_STEMS, 5, 4).assign(height=CONE_STEMS.height / 0.3048)


def test_compare_takes_the_cures_but_never_searches(cone_result, monkeypatch):
    monkeypatch.delattr(ShiftSearch, "evidence")
    arguments = (cone_result.scene, ["watershed"], OFF_AND_IN_FEET)
    assert itcnb.compare(*arguments, height_units="ft").f1.item() == 0
    assert itcnb.compare(*arguments, height_units="ft", shift=(-5, -4)).f1.item() == 1
    with pytest.raises(itcnb.ParameterError, match="estimate the shift once"):
        itcnb.compare(*arguments, shift="auto")


def test_the_command_reports_the_scores_before_and_after(cone_result, tmp_path, capsys):
    cone_result.save(tmp_path / "out")
    OFF_AND_IN_FEET.to_csv(tmp_path / "stems.csv")
    files = [str(tmp_path / "out"), str(tmp_path / "stems.csv")]
    main(["evaluate", *files, "--height-units", "ft", "--shift", "-5,-4", "--json"])
    scores = json.loads(capsys.readouterr().out)
    assert (scores["unshifted"]["f1"], scores["f1"]) == (0, 1)
    assert scores["shifts"] == {"all": {"east": -5, "north": -4}}


@pytest.mark.parametrize("window", [1, 3, 10])
def test_true_stem_maps_get_no_note(stand, conifers, window):
    for plot in (stand, conifers):
        result = itcnb.segment(plot.scene, "watershed", window=window)
        assert itcnb.evaluate(result, replace(plot.stems, boundary=None)).notes == ()


def test_chablais_is_clean_until_it_is_moved(data_dir):
    result = itcnb.segment(data_dir / "chablais" / "las_chablais3.laz", "watershed")
    sheet = pd.read_csv(data_dir / "chablais" / "inventory.csv")
    assert itcnb.evaluate(result, sheet).notes == ()
    for east, north in [(3, 3), (-6, 0), (0, -8)]:
        outcome = itcnb.evaluate(result, moved(sheet, east, north), shift="auto")
        assert outcome.shifts["all"] == pytest.approx((-east, -north), abs=1)
