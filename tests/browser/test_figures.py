"""Figures in JupyterLab, with no network, under a path prefix as on Binder."""

import zipfile

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

from tests import browsing, scans
from tests.browsing import map_position, redrawing, run_all, slide, slider_named, x_ranges

pytestmark = pytest.mark.browser

BASE_URL = "/user/a/"
COLUMN_WIDTH = 760
CELLS = {
    "setup": """
import itcnb
from itcnb import apps, views
views.setup()
stand = itcnb.datasets.simulate("mixed", size=36, density=10)
scene = stand.scene.with_inputs(stand.image)
result = itcnb.segment(scene, itcnb.Watershed(window=1.5))
""",
    "row": "views.row(views.points(result, size=280), views.outlines(result, size=280))",
    "knob": """
def draw(window):
    found = itcnb.segment(scene, itcnb.Watershed(window=window))
    return views.outcomes(found, itcnb.evaluate(found, stand.crowns, rule="xiao"))
apps.knob(draw, "window", start=1.5, end=10.0, step=0.5, value=1.5)
""",
    "path": """
start = scene.points.xyh[scene.points.height.argmax()] - [1, 1, 8]
apps.path_view(scene, itcnb.AMS3D(), start, ["model", "m1", "m2"], step=12)
""",
    "graph": "apps.graph_view(scene)",
    # A section is widest when the stand is long and low.
    "threshold": """
long_stand = itcnb.datasets.simulate("plantation", size=50, density=4)
apps.threshold_view(itcnb.segment(long_stand.scene, "watershed"))
""",
    "stand": "views.stand(result, by='height')",
    "dashboard": "itcnb.explore(stand, itcnb.Watershed())",
}

# How far an element's parts reach to the right of its own left edge, in pixels.
_REACH = """(output) => {
  const left = output.getBoundingClientRect().left
  const parts = [...Bokeh.index.all_views()].filter(view => {
    let ancestor = view.el
    while (ancestor && ancestor != output) ancestor = ancestor.parentNode ?? ancestor.host
    // A row or a column may stretch to fill the output, however little it holds.
    return ancestor && !view.model.children && view.el.getBoundingClientRect
  })
  return Math.max(...parts.map(view => view.el.getBoundingClientRect().right - left))
}"""


@pytest.fixture(scope="module")
def notebook_address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    notebook = nbformat.v4.new_notebook()
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python"}
    notebook.cells = [nbformat.v4.new_code_cell(code.strip()) for code in CELLS.values()]
    nbformat.write(notebook, folder / "figures.ipynb")
    with browsing.plain_lab_server(folder, BASE_URL) as address:
        yield f"{address}{BASE_URL}lab/tree/figures.ipynb?token=test"


@pytest.fixture(scope="module")
def lab(browser, notebook_address):
    """The notebook after it has run. The page is tall, since only cells in view are drawn."""
    page = browsing.new_page(browser, width=1280, height=6200)
    page.goto(notebook_address)
    assert run_all(page) == []
    browsing.settle(page)
    page.blocked_while_running = list(page.blocked)
    yield page
    page.context.close()


def output_of(page, name):
    cell = page.locator(".jp-CodeCell").nth(list(CELLS).index(name))
    return cell.locator(".jp-OutputArea-output", has=page.locator(".bk-Figure"))


def test_drawing_asks_nothing_of_the_internet(lab):
    assert lab.blocked_while_running == []


def test_the_stand_is_painted_and_turns(lab):
    view = output_of(lab, "stand").locator(".bk-events").first
    view.hover()
    box = view.bounding_box()
    with redrawing(lab):
        lab.mouse.down()
        lab.mouse.move(box["x"] + 450, box["y"] + 200, steps=5)
        lab.mouse.up()


def test_maps_in_a_row_pan_zoom_and_reset_together(lab):
    row = output_of(lab, "row")
    expect(row.locator(".bk-Figure")).to_have_count(2)
    expect(lab.locator(".bk-logo")).to_have_count(0)
    whole, _ = x_ranges(lab)[:2]

    row.locator(".bk-tool-icon-wheel-zoom").click()
    lab.mouse.move(*map_position(lab, x=18, y=18))
    # The points are painted again for the new view.
    with redrawing(lab):
        lab.mouse.wheel(delta_x=0, delta_y=-400)
    zoomed, neighbour = x_ranges(lab)[:2]
    assert np.ptp(zoomed) < np.ptp(whole)
    assert neighbour == zoomed

    with redrawing(lab):
        lab.mouse.down()
        lab.mouse.move(*map_position(lab, x=14, y=18), steps=4)
        lab.mouse.up()
    panned, neighbour = x_ranges(lab)[:2]
    assert panned[0] > zoomed[0] + 1
    assert neighbour == panned

    with redrawing(lab):
        row.locator(".bk-tool-icon-reset").click()
    assert x_ranges(lab)[:2] == [whole, whole]


def test_a_knob_redraws_and_its_legend_drops_what_is_gone(lab):
    split_entry = output_of(lab, "knob").get_by_text("split", exact=True)
    expect(split_entry).to_be_visible()
    with redrawing(lab):
        slide(lab, lab.locator(".widget-slider"), share=0.99)
    expect(split_entry).to_be_hidden()


@pytest.mark.parametrize("name", ["path", "graph", "threshold"])
def test_a_lessons_dashboard_fits_a_narrow_column(lab, name):
    reach = output_of(lab, name).evaluate(_REACH)
    assert COLUMN_WIDTH / 2 < reach <= COLUMN_WIDTH


def test_a_panel_slider_redraws(lab):
    threshold_view = output_of(lab, "threshold")
    with redrawing(lab):
        slide(lab, slider_named(lab, "least shape probability"), share=0.9)
    expect(threshold_view.locator(".bk-Figure")).to_have_count(1)


def test_the_dashboard_takes_a_dropped_file(lab, tmp_path):
    path = tmp_path / "cones.csv"
    scans.cone_forest().to_csv(path, index=False)
    lab.locator(".upload-scan input[type=file]").set_input_files(path)
    expect(lab.locator(".headline-a")).to_have_text("watershed: 4 trees")


def test_the_dashboard_fits_its_cell_and_crowns_can_be_corrected_there(lab):
    assert browsing.cut_off(lab) == []
    browsing.press(lab, "3 Correct")
    lab.mouse.click(*browsing.position_in(lab, "map-a", 9, 9))
    lab.locator(".tree-table tbody tr").nth(2).click(modifiers=["Shift"])
    expect(lab.locator(".tree-facts")).to_contain_text("2 trees selected")
    with redrawing(lab, ".map-a"):
        browsing.press(lab, "Merge")
    expect(lab.locator(".headline-a")).to_have_text("watershed: 3 trees, 1 correction")
    browsing.press(lab, "4 Export")
    with lab.expect_download() as download:
        lab.get_by_text("Download results").click()
    assert "report.html" in zipfile.ZipFile(download.value.path()).namelist()
    assert lab.blocked == []


def test_the_saved_notebook_draws_when_it_is_opened_again(lab):
    lab.evaluate("jupyterapp.shell.currentWidget.context.save()")
    lab.reload()
    expect(output_of(lab, "row").locator(".bk-Figure")).to_have_count(2)


def test_figures_are_live_after_a_restart_of_the_kernel(lab):
    lab.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel")
    lab.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
    lab.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    assert run_all(lab) == []
    browsing.settle(lab)
    with redrawing(lab, ".map-a"):
        slide(lab, slider_named(lab, "Search window"), share=0.9)
