import zipfile
from types import SimpleNamespace

import numpy as np
import param
import pytest
from bokeh.models import GlyphRenderer, Scatter

import itcnb
from itcnb.apps import uploads
from itcnb.apps.map_panel import BACKGROUNDS, OVERLAYS
from itcnb.apps.tasks import LatestOnly
from itcnb.methods.registry import METHODS
from tests import scans


def release(slider, value):
    with param.edit_constant(slider):
        slider.param.update(value=value, value_throttled=value)


@pytest.fixture
def explorer(stand):
    shown = itcnb.explore(stand, "watershed")
    shown.__panel__().get_root()
    return shown


def test_every_method_and_layer_can_be_shown(explorer):
    explorer.overlays.value = list(OVERLAYS)
    for widget, values in (
        (explorer.controls[0].choice, METHODS),
        (explorer.background, BACKGROUNDS),
    ):
        for value in values:
            widget.value = value
            assert not explorer.problem.visible, explorer.problem.object


def test_a_slider_changes_the_result_and_reuses_the_canopy(explorer, monkeypatch):
    before = len(explorer.result.trees)
    monkeypatch.setattr("itcnb.prepare.scene.canopy_surface", lambda *_: pytest.fail("made again"))
    release(explorer.controls[0].widgets["window"], 7.0)
    assert explorer.result.method.window == 7 and len(explorer.result.trees) < before
    assert explorer.controls[0].widgets["resolution"].value == explorer.result.method.resolution


def test_the_marks_on_the_map_follow_the_result(stand):
    explorer = itcnb.explore(stand, "watershed")
    root = explorer.__panel__().get_root()
    release(explorer.controls[0].widgets["window"], 7.0)
    (tops,) = (r for r in root.select({"type": GlyphRenderer}) if isinstance(r.glyph, Scatter))
    assert len(tops.data_source.data["map_x"]) == len(explorer.result.trees)


def test_the_copied_python_gives_the_result_on_screen(tmp_path, cones, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explorer = itcnb.explore(scans.write_las(cones, tmp_path / "it's mine.laz"), "silva")
    release(explorer.controls[0].widgets["max_diameter"], 0.25)
    exec(explorer.code.value, {})
    assert np.array_equal(itcnb.load("trees").labels, explorer.result.labels)
    assert "crowns.gpkg" in zipfile.ZipFile(explorer.runs[0].archive()).namelist()


def test_an_error_is_a_sentence_and_the_page_lives_on(explorer, tmp_path, cones):
    (tmp_path / "<b>.laz").write_text("no scan")
    explorer.receive("scan", tmp_path / "<b>.laz")
    assert explorer.problem.object.startswith("&lt;b&gt;.laz is not a LAS")
    assert explorer.result is None and explorer.download.disabled
    explorer.receive("scan", scans.write_las(cones, tmp_path / "good.laz"))
    assert len(explorer.result.trees) == 4 and not explorer.problem.visible


def test_ones_own_method_gets_controls(cones):
    class Bands(itcnb.Method):
        width = itcnb.Quantity(15.0, unit="m", bounds=(1, 40), doc="Width of a band")

        def label(self, scene):
            return 1 + (scene.points.x // self.width).astype(int)

    explorer = itcnb.explore(cones, Bands)
    slider = explorer.controls[0].widgets["width"]
    assert slider.label == "width (m)" and len(explorer.result.trees) == 2
    release(slider, 40.0)
    assert len(explorer.result.trees) == 1


def test_an_answer_that_was_overtaken_is_never_shown():
    shown, busy = [], []
    tasks = LatestOnly(shown.append, shown.append, busy.append)
    tasks.request(lambda: tasks.request(lambda: "newer") or "older")
    assert shown == ["newer"] and busy == [True, False]


def test_uploads_stay_in_their_folder_and_within_their_limits(cones, tmp_path, monkeypatch):
    inbox = uploads.Inbox()
    stored = inbox.store({"../../scan.laz": b"x"})
    assert stored.name == "scan.laz" and stored.parents[1].name.startswith("itcnb-")
    inbox.close()
    assert not stored.exists()
    monkeypatch.setattr(uploads, "MAX_UPLOAD_POINTS", 100)
    with pytest.raises(itcnb.LimitError, match="over the page's 100"):
        uploads.check_size(scans.write_las(cones, tmp_path / "large.laz"))
    monkeypatch.setattr(uploads, "MAX_UPLOAD_MB", 1)
    dropper = uploads.Dropper(False)
    for chunk in (1, 2, 3):
        data = {
            "name": "big.laz",
            "type": "",
            "data": bytes(600_000),
            "chunk": chunk,
            "total_chunks": 3,
        }
        dropper._process_event(SimpleNamespace(event_name="upload_event", data=data))
    assert dropper.value == {} and dropper._file_buffer == {}
