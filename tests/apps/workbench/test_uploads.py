from types import SimpleNamespace

import pytest

import itcnb
from itcnb.apps.workbench import uploads
from tests import scans


def test_an_upload_stays_in_its_folder_and_goes_with_it():
    folder = uploads.UploadFolder()
    stored = folder.store("../../scan.laz", b"x")
    assert stored.name == "scan.laz"
    assert stored.parents[1].name.startswith("itcnb-")
    folder.close()
    assert not stored.exists()


def test_a_scan_with_too_many_points_is_refused(cones, tmp_path, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_UPLOAD_POINTS", 100)
    scan = scans.write_las(cones, tmp_path / "large.laz")
    with pytest.raises(itcnb.LimitError, match="over the page's 100"):
        uploads.check_size(scan)


def test_a_file_with_too_many_bytes_is_not_kept(monkeypatch):
    monkeypatch.setattr(uploads, "MAX_UPLOAD_MB", 1)
    refusals = []
    dropper = uploads.file_drop(refusals.append)
    # The second chunk passes the limit, and the third comes after the file was refused.
    for number in (1, 2, 3):
        chunk = {
            "name": "big.laz",
            "type": "",
            "data": bytes(600_000),
            "chunk": number,
            "total_chunks": 3,
        }
        dropper._process_event(SimpleNamespace(event_name="upload_event", data=chunk))
    assert dropper.value == {}
    assert dropper._file_buffer == {}
    assert refusals == ["That is over 1 MB; open it in a notebook instead."]


def test_a_shapefiles_parts_are_gathered_and_a_second_one_starts_afresh():
    folder = uploads.UploadFolder()
    assert folder.store("stands.prj", "first") is None
    first = folder.store("stands.shp", "first")
    second = folder.store("stands.shp", "second")
    assert first.with_suffix(".prj").read_text() == "first"
    assert [path.name for path in second.parent.iterdir()] == ["stands.shp"]
