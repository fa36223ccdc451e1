import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

import itcnb
from tests import browsing, scans
from tests.browsing import redrawing, settle, slide, slider_named

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory, stand):
    folder = tmp_path_factory.mktemp("app")
    itcnb.write_cloud(stand.cloud, folder / "stand.laz")
    with browsing.app_server(folder, folder / "stand.laz") as address:
        yield address
    # A visitor who leaves while the page is being sent is a traceback too, but not from our code.
    log = (folder / "app.log").read_text()
    assert "Unexpected error" not in log and not re.search(r'File ".*itcnb.(apps|views)', log), log


def upload(page, role, path):
    page.locator(f".upload-{role} input[type=file]").set_input_files(path)


def test_upload_change_method_click_a_tree_and_download(page, app, tmp_path, cones, cone_result):
    page.goto(app)
    settle(page)
    page.get_by_text("Your own files").click()
    (tmp_path / "notes.laz").write_text("not a scan")
    upload(page, "scan", tmp_path / "notes.laz")
    expect(page.locator(".problem")).to_contain_text("notes.laz is not a LAS or LAZ file")

    upload(page, "scan", scans.write_las(cones, tmp_path / "cones.laz"))
    expect(page.locator(".headline-a")).to_have_text("auto: 4 trees")
    cone_result.trees[["x", "y", "height"]].to_csv(tmp_path / "stems.csv", sep=";", decimal=",")
    upload(page, "reference", tmp_path / "stems.csv")
    page.get_by_label("Method", exact=True).select_option("ams3d")
    expect(page.locator(".headline-a")).to_contain_text("ams3d: 4 trees F1 1.00")
    settle(page)

    page.mouse.click(*browsing.map_position(page, 21, 9))
    expect(page.locator(".tree-facts")).to_contain_text("Tree 2")
    expect(page.locator(".tree-facts")).to_contain_text("17.00 m")
    solid = page.locator(".tree-view .bk-events").first
    solid.hover()
    before = solid.screenshot()
    page.mouse.down()
    page.mouse.move(*(lambda box: (box["x"] + 250, box["y"] + 220))(solid.bounding_box()), steps=5)
    page.mouse.up()
    assert solid.screenshot() != before

    with page.expect_download() as download:
        page.get_by_text("Download results").click()
    zipfile.ZipFile(download.value.path()).extractall(tmp_path / "result")
    assert np.array_equal(
        itcnb.load(tmp_path / "result").labels, itcnb.segment(cones, "ams3d").labels
    )
    assert page.blocked == []


def test_zoom_redraws_survives_a_slider_and_is_shared_by_both_maps(page, app):
    page.goto(app)
    settle(page)
    page.get_by_label("Method", exact=True).select_option("silva")
    page.get_by_text("Compare with a second method").click()
    expect(page.locator(".headline-b")).to_contain_text("watershed")
    settle(page)
    page.mouse.move(*browsing.map_position(page, 18, 18))
    with redrawing(page, ".map-b"):
        page.mouse.wheel(0, -400)
    zoomed = page.evaluate(browsing.RANGES)[:2]
    assert zoomed[0] == zoomed[1] and np.ptp(zoomed[0]) < 30
    with redrawing(page, ".map-a"):
        slide(page, slider_named(page, "window (m)"), 0.9)
    settle(page)
    assert np.allclose(page.evaluate(browsing.RANGES)[:2], zoomed)
    with redrawing(page, ".section"):
        slide(page, slider_named(page, "Section at"), 0.2)


def test_two_visitors_share_nothing(browser, page, app, tmp_path, cones):
    other = browsing.new_page(browser)
    for visitor in (page, other):
        visitor.goto(app)
    for visitor in (page, other):
        settle(visitor)
    page.get_by_text("Your own files").click()
    upload(page, "scan", scans.write_las(cones, tmp_path / "private.laz"))
    other.get_by_label("Method", exact=True).select_option("li")
    expect(page.locator(".headline-a")).to_have_text("auto: 4 trees")
    expect(other.locator(".headline-a")).to_contain_text("li: ")
    assert (
        other.get_by_text("private.laz").count() == 0
        and "li: 4 trees" not in other.locator(".headline-a pre").inner_text()
    )
    assert other.request.get(f"{app}/stand.laz").status == 404
    other.context.close()


def test_the_report_stands_alone_and_keeps_text_as_text(page, tmp_path, cones):
    result = itcnb.segment(scans.write_las(cones, tmp_path / "<b>bold.laz"), "watershed")
    result = result.with_extras({"species": ["<i>fir</i>"] * 4})
    page.goto(
        itcnb.report(result, tmp_path / "plot.html", result.trees[["x", "y", "height"]]).as_uri()
    )
    expect(page.locator(".bk-Figure")).to_have_count(5)
    expect(page.locator("h1")).to_have_text("Trees in <b>bold.laz")
    assert page.locator("td", has_text="<i>fir</i>").count() == 4 and page.blocked == []
