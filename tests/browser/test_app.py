"""The served dashboard, from a file on the desktop to a download and back."""

import re
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

import itcnb
from tests import browsing, scans
from tests.browsing import map_position, press, redrawing, settle, slide, slider_named, x_ranges

pytestmark = pytest.mark.browser


@contextmanager
def checked_app(folder, *arguments):
    """The address of a served dashboard. Its log is checked for errors at the end."""
    with browsing.app_server(folder, *arguments) as address:
        yield address
    log = (folder / "app.log").read_text()
    assert "Unexpected error" not in log, log
    # A visitor who leaves while the page is being sent is a traceback too, but not from our code.
    assert not re.search(r'File ".*itcnb.(apps|views)', log), log


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory, stand):
    folder = tmp_path_factory.mktemp("app")
    itcnb.write_cloud(stand.cloud, folder / "stand.laz")
    with checked_app(folder, folder / "stand.laz") as address:
        yield address


@pytest.fixture
def page(page, app):
    """A visitor at a small laptop, whose page must throw no error and make no outside request."""
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(app)
    settle(page)
    yield page
    assert errors == []
    assert page.blocked == []


def upload(page, role, path):
    page.locator(f".upload-{role} input[type=file]").set_input_files(path)


def says(page, caption):
    expect(page.locator(".headline-a")).to_have_text(caption)
    settle(page)


def click_on_map(page, x, y, shift=False):
    place = map_position(page, x, y)
    if shift:
        page.keyboard.down("Shift")
    page.mouse.click(*place)
    page.keyboard.up("Shift")


def open_cones(page, folder, cones):
    upload(page, "scan", scans.write_las(cones, folder / "cones.laz"))
    says(page, "auto: 4 trees")


def test_uploads_in_any_order_and_a_second_plot_after_a_first(page, tmp_path, cones, cone_result):
    stems = cone_result.trees[["x", "y", "height"]]
    stems.assign(x=stems.x + 900).to_csv(tmp_path / "one.csv", sep=";", decimal=",")
    upload(page, "reference", tmp_path / "one.csv")
    expect(page.locator(".problem")).to_contain_text("one.csv")
    expect(page.locator(".upload-reference.at-fault")).to_be_visible()
    expect(page.locator(".headline-a")).to_contain_text("trees")
    upload(page, "scan", scans.write_las(cones.assign(x=cones.x + 900), tmp_path / "one.laz"))
    says(page, "auto: 4 trees, F1 1.00")
    expect(page.locator(".problem")).to_be_hidden()

    (tmp_path / "notes.laz").write_text("not a scan")
    upload(page, "scan", tmp_path / "notes.laz")
    expect(page.locator(".problem")).to_contain_text("notes.laz is not a LAS or LAZ file")
    says(page, "auto: 4 trees, F1 1.00")

    upload(page, "scan", scans.write_las(scans.cone_forest(scans.CONES[:3]), tmp_path / "two.laz"))
    says(page, "auto: 3 trees")
    # A Shapefile's parts arrive one by one.
    cone_result.trees[["height", "geometry"]][:3].to_file(tmp_path / "two.shp")
    upload(page, "reference", [tmp_path / f"two.{part}" for part in ("dbf", "shp", "prj", "shx")])
    says(page, "auto: 3 trees, F1 1.00")


def test_an_error_opens_and_rings_the_control_that_mends_it(page, tmp_path, cones):
    cones[["x", "y", "z", "tree"]].set_axis([*"abcd"], axis=1).to_csv(
        tmp_path / "a.csv", index=False
    )
    upload(page, "scan", tmp_path / "a.csv")
    columns = page.locator(".scan-columns.at-fault input")
    columns.fill("x=a, y=b, z=c")
    columns.press("Enter")
    says(page, "auto: 4 trees")


def test_select_merge_split_undo_download_and_reopen(browser, page, tmp_path, cones):
    open_cones(page, tmp_path, cones)
    press(page, "3 Correct")
    click_on_map(page, 9, 9)
    expect(page.locator(".tree-facts")).to_contain_text("Tree 1")
    click_on_map(page, 10, 21, shift=True)
    expect(page.locator(".tree-facts")).to_contain_text("2 trees selected")
    press(page, "Merge")
    says(page, "auto: 3 trees, 1 correction")

    press(page, "Split")
    for count, top in enumerate([(8, 8), (9, 21)]):
        expect(page.locator(".instruction")).to_contain_text(f"{count} top")
        click_on_map(page, *top)
    press(page, "Split at these tops")
    says(page, "auto: 4 trees, 2 corrections")
    click_on_map(page, 22.5, 22.5)
    expect(page.locator(".tree-facts")).to_contain_text("Tree 4")
    press(page, "Delete")
    says(page, "auto: 3 trees, 3 corrections")
    press(page, "Undo")
    says(page, "auto: 4 trees, 2 corrections")

    browsing.choose_method(page, "silva")
    press(page, "Cancel the change")
    expect(page.get_by_label("Method", exact=True)).to_have_value(re.compile("^auto"))
    says(page, "auto: 4 trees, 2 corrections")

    # Corrections that have not been downloaded hold the page.
    with page.expect_event("dialog") as asked:
        page.once("dialog", lambda dialog: dialog.dismiss())
        page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"

    press(page, "4 Export")
    expect(page.locator("textarea")).to_have_value(re.compile(r"result\.merge\(\[1, 3\]\)"))
    expect(page.get_by_text("Download results")).to_have_css("color", "rgb(255, 255, 255)")
    with page.expect_download() as download:
        page.get_by_text("Download results").click()
    download.value.save_as(tmp_path / "trees.zip")
    zipfile.ZipFile(tmp_path / "trees.zip").extractall(tmp_path / "trees")
    first = itcnb.segment(cones).labels
    assert np.array_equal(itcnb.load(tmp_path / "trees").labels, np.where(first == 3, 5, first))
    assert (tmp_path / "trees" / "report.html").exists()
    assert (tmp_path / "trees" / "inventory" / "inventory.xlsx").exists()

    page.reload()
    settle(page)
    upload(page, "scan", tmp_path / "trees.zip")
    says(page, "auto: 4 trees, 2 corrections")
    with checked_app(tmp_path, tmp_path / "trees") as address:
        page.goto(address)
        says(page, "auto: 4 trees, 2 corrections")
        expect(page.locator(".edits")).to_contain_text("Split 1 into 1, 5")
        page.goto("about:blank")


def test_every_view_selects_and_shows_the_selection(page, tmp_path, cones):
    open_cones(page, tmp_path, cones)
    facts = page.locator(".tree-facts")
    with redrawing(page, ".stand-view"):
        page.locator(".tree-table tbody tr").nth(2).click()
    expect(facts).to_contain_text("Tree 3")
    page.locator(".tree-table th", has_text="Height").click()
    click_on_map(page, 21.5, 9.5)
    expect(page.locator(".tree-table tr.selected td").nth(1)).to_have_text("17.0")
    # The card moves to the side of the map that the tree is not on, each time.
    middle, _ = map_position(page, 15, 15)
    assert facts.bounding_box()["x"] < middle
    click_on_map(page, 9, 9)
    expect(facts).to_contain_text("Tree 1")
    assert facts.bounding_box()["x"] > middle

    press(page, "Sizes")
    page.wait_for_function(browsing.HAS_BARS)
    page.mouse.click(*browsing.position_in(page, "sizes-height", 11.1, 0.5))
    expect(facts).to_contain_text("Tree 4")

    with redrawing(page, ".section"):
        press(page, "Section")
    settle(page)
    # The strip runs through tree 4, and takes in tree 3.
    page.mouse.click(*browsing.position_in(page, "section", 9, 11.5))
    expect(facts).to_contain_text("Tree 3")

    # Seen from the south-west, the tallest cone's crown lies this far from the middle.
    page.mouse.click(*browsing.position_in(page, "stand", -2.8, -1.5))
    expect(facts).to_contain_text("Tree 1")

    page.get_by_title("Select the trees in a box").first.click()
    browsing.drag_on_map(page, (2, 15), (28, 28))
    expect(facts).to_contain_text("11.0 to 14.0 m")

    # The box stays the user's tool through a split.
    press(page, "3 Correct")
    click_on_map(page, 9, 9)
    expect(facts).to_contain_text("Tree 1")
    press(page, "Split")
    press(page, "Cancel")
    expect(facts).to_be_visible()
    browsing.drag_on_map(page, (2, 15), (28, 28))
    expect(facts).to_contain_text("11.0 to 14.0 m")


def test_an_area_is_drawn_by_dragging_and_then_the_map_moves_again(page, tmp_path, cones):
    open_cones(page, tmp_path, cones)
    press(page, "3 Correct")
    press(page, "Draw an area")
    expect(page.locator(".learning")).to_contain_text("Drag a box")
    browsing.drag_on_map(page, (2, 2), (15, 28))
    expect(page.locator(".learning")).to_contain_text("The area holds 2 trees")
    with redrawing(page, ".map-a"):
        browsing.drag_on_map(page, (10, 15), (20, 15))


def test_zoom_redraws_survives_a_slider_and_is_shared_by_both_maps_and_the_3d_view(page):
    browsing.choose_method(page, "silva")
    page.mouse.move(*map_position(page, x=18, y=18))
    page.mouse.wheel(delta_x=0, delta_y=-400)
    expect(page.locator(".stand-view")).not_to_contain_text(
        page.locator(".stand-view small").inner_text()
    )

    press(page, "Compare with a second method")
    expect(page.locator(".headline-b")).to_contain_text("watershed")
    settle(page)
    page.mouse.move(*map_position(page, x=18, y=18))
    with redrawing(page, ".map-b"):
        page.mouse.wheel(delta_x=0, delta_y=-400)
    first_map, second_map, *_ = x_ranges(page)
    assert first_map == second_map
    # The whole stand is 36 m wide.
    assert np.ptp(first_map) < 30

    with redrawing(page, ".map-a"):
        slide(page, slider_named(page, "Search window"), share=0.9)
    settle(page)
    assert np.allclose(x_ranges(page)[:2], [first_map, second_map])


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (1920, 1080)])
def test_the_map_fills_the_window_and_nothing_is_cut_off(page, width, height):
    page.set_viewport_size({"width": width, "height": height})
    for step, view in zip(browsing.STEPS, browsing.VIEWS, strict=False):
        press(page, step)
        press(page, view)
        page.wait_for_timeout(500)
        settle(page)
        assert browsing.cut_off(page) == []
    assert page.evaluate("document.documentElement.scrollHeight") == height
    box = page.locator(".map-a").bounding_box()
    assert box["width"] > 0.48 * width
    assert box["height"] > height - 110
    # A metre is as long across as it is up.
    (left, bottom), (right, top) = map_position(page, 0, 0), map_position(page, 30, 30)
    assert right - left == pytest.approx(bottom - top, abs=1)


def test_users_text_stays_text_in_the_table_and_everywhere_else(page, tmp_path, cone_result):
    marked = cone_result.with_extras({"<u>kind</u>": ["<i>fir</i>"] * 4}, notes=("<s>note</s>",))
    archive = tmp_path / "<em>trees.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        for path in marked.save(tmp_path / "result").iterdir():
            packed.write(path, path.name)
    upload(page, "scan", archive)
    expect(page.locator(".tree-table td", has_text="<i>fir</i>")).to_have_count(4)
    expect(page.locator(".tree-table th", has_text="<u>kind</u>")).to_have_count(1)
    click_on_map(page, 9, 9)
    expect(page.locator(".tree-facts")).to_contain_text("<u>kind</u><i>fir</i>")
    page.locator(".background select").select_option("Canopy by <u>kind</u>")
    expect(page.locator(".headline-a")).to_contain_text("<i>fir</i>")
    press(page, "Scan")
    expect(page.locator(".scan-report")).to_contain_text("<s>note</s>")
    assert page.locator("i, u, s, em").count() == 0


def test_two_visitors_share_nothing(browser, page, app, tmp_path, cones):
    other = browsing.new_page(browser)
    other.goto(app)
    settle(other)
    upload(page, "scan", scans.write_las(cones, tmp_path / "private.laz"))
    browsing.choose_method(other, "li")
    says(page, "auto: 4 trees")
    expect(other.locator(".headline-a")).to_contain_text("li: ")
    assert other.get_by_text("private.laz").count() == 0
    expect(other.locator(".headline-a")).not_to_contain_text("li: 4 trees")
    assert other.request.get(f"{app}/stand.laz").status == 404
    other.context.close()
