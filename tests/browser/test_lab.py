import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests import browsing
from tests.browsing import map_position, redrawing, run_all, slide, slider_named

pytestmark = pytest.mark.browser
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """The address of a JupyterLab that has a copy of the course."""
    with browsing.lab_server(tmp_path_factory.mktemp("lab")) as address:
        yield address


@pytest.fixture
def tall_page(browser):
    """A page that holds a whole notebook, since JupyterLab draws only the cells in view."""
    page = browsing.new_page(browser, width=1400, height=8500)
    yield page
    page.context.close()


def test_the_tour_opens_runs_and_its_ipywidgets_slider_redraws(tall_page, lab):
    tall_page.goto(f"{lab}/?token=test")
    assert run_all(tall_page) == []
    expect(tall_page.locator(".bk-Figure")).to_have_count(9)
    with redrawing(tall_page):
        slide(tall_page, tall_page.locator(".widget-slider"), share=0.9)


def test_the_dashboard_works_in_a_cell_and_its_panel_slider_redraws(tall_page, lab):
    tall_page.goto(f"{lab}/lab/workspaces/survey/tree/09_your_data.ipynb?token=test")
    assert run_all(tall_page) == []
    browsing.settle(tall_page)
    with redrawing(tall_page, ".map-a"):
        slide(tall_page, slider_named(tall_page, "Search window"), share=0.9)
    tall_page.mouse.click(*map_position(tall_page, x=25, y=25))
    # Showing the clicked tree may move the map, so its position is looked up again.
    tall_page.mouse.move(*map_position(tall_page, x=25, y=25))
    with redrawing(tall_page, ".map-a"):
        tall_page.mouse.wheel(delta_x=0, delta_y=-400)


def test_binders_scripts_open_the_tour_and_offer_the_dashboard(page, tmp_path):
    environment = browsing.jupyter_environment(tmp_path)
    # The scripts call python and jupyter-lab by name, and must find those that run this test.
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")
    subprocess.run(["bash", "binder/prepare"], cwd=ROOT, env=environment, check=True)
    port = browsing.free_port()
    command = [
        "bash",
        "binder/start",
        "jupyter-lab",
        "--no-browser",
        "--allow-root",
        f"--port={port}",
        # Binder serves each user under a path of their own.
        "--ServerApp.base_url=/user/a/",
    ]
    with browsing.served(command, port, tmp_path / "lab.log", cwd=ROOT, env=environment) as address:
        page.goto(f"{address}/user/a/?token=test")
        expect(page.locator("h1", has_text="From a laser scan to trees")).to_be_visible()
        page.get_by_role("tab", name="00_tour.ipynb").wait_for()

        page.evaluate("jupyterapp.commands.execute('launcher:create').then(() => 0)")
        with page.expect_popup() as opened:
            page.locator(".jp-LauncherCard:visible", has_text="itcnb dashboard").click()
        dashboard = opened.value
        dashboard.set_default_timeout(browsing.TIMEOUT_MS)
        browsing.settle(dashboard)
