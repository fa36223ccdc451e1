"""In Chromium: from a slider, a button or the wheel, to the first frame with the new map."""

import argparse
import math
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page

import itcnb
from benchmarks.common import bcts_tiles
from benchmarks.inventory_speed import SIDE, repeated_survey
from tests import browsing

# The label of the slider that is moved for each method.
SLIDERS = {
    "watershed": "Search window",
    "dalponte": "Search window",
    "silva": "Search window",
    "mcg": "Height range",
    "auto": "Crown size",
    "ams3d": "Crown radius per height",
}
# Where a slider is clicked, as shares of its track. They differ, so that no result is reused.
SLIDER_SHARES = (0.55, 0.1, 0.45, 0.2, 0.6, 0.3)
# The south-western corners of the boxes whose trees are edited, and their side, in metres.
EDITED_PLACES = ((20, 70), (40, 70), (60, 70), (20, 45), (40, 45), (60, 45))
EDITED_SIDE = 12
SURVEY_TREES = 100_000
ZOOM_STEPS = 9
# A rest after each action, so that what is left of it does not slow the next.
REST_MS = 1000

# The page keeps the time itself, since asking it again and again would slow it.
START_CLOCK = """() => {
  const times = window.times = {painted: []}
  for (const action of ["pointerup", "wheel"]) {
    const start = () => { times.start ??= performance.now() }
    addEventListener(action, start, {capture: true, once: true})
  }
  if (window.is_watching) return
  window.is_watching = true
  const map = Bokeh.documents[0].get_model_by_name("map-a")
  const picture = map.renderers.find(layer => layer.data_source.name == "picture").data_source
  picture.properties.data.change.connect(() => {
    // The first call comes before the frame is drawn, and the second after it.
    const note = () => window.times.painted.push(performance.now())
    requestAnimationFrame(() => setTimeout(note))
  })
}"""
TOPS_IN_BOX = """([left, bottom, side]) => {
  const map = Bokeh.documents[0].get_model_by_name("map-a")
  const tops = map.renderers.find(layer => layer.data_source.name == "tops").data_source.data
  return Array.from(tops.x, (x, row) => [x, tops.y[row]])
    .filter(([x, y]) => x > left && x < left + side && y > bottom && y < bottom + side)
}"""


@contextmanager
def open_dashboard(browser: Browser, folder: Path, *arguments: str | Path) -> Iterator[Page]:
    """Serve ``itcnb app`` with these arguments, and give its page once it shows trees."""
    with browsing.app_server(folder, *arguments) as address:
        page = browsing.new_page(browser, width=1280, height=720)
        page.goto(address)
        browsing.settle(page)
        page.wait_for_timeout(REST_MS)
        yield page
        page.context.close()


def seconds_to_redraw(page: Page, act: Callable[[], None]) -> tuple[float, float]:
    """The time from an action to the first new map, and to the last, which follows any draft."""
    page.evaluate(START_CLOCK)
    act()
    page.wait_for_function("times.painted.length", polling=100)
    page.wait_for_timeout(REST_MS)
    browsing.settle(page)
    page.wait_for_timeout(REST_MS)
    times = page.evaluate("times")
    first, last = (times["painted"][place] - times["start"] for place in (0, -1))
    return first / 1000, last / 1000


def report(what: str, times: list[tuple[float, float]]) -> None:
    """Print the median and the worst. The first action is a warm-up."""
    first, last = zip(*times[1:], strict=True)
    line = f"{what}: {statistics.median(first):.2f} s, at worst {max(first):.2f} s"
    if first != last:
        line += f"; exact after {statistics.median(last):.2f} s"
    print(line, flush=True)


def time_sliders(page: Page) -> None:
    """Move a slider of each method."""
    for method, label in SLIDERS.items():
        seconds_to_redraw(page, partial(browsing.choose_method, page, method))
        slider = browsing.slider_named(page, label)
        places = [browsing.track_position(slider, share) for share in SLIDER_SHARES]
        report(method, [seconds_to_redraw(page, partial(page.mouse.click, *at)) for at in places])


def time_edits(page: Page) -> None:
    """Merge the trees in a small box, split them again, delete them, and undo all that."""
    browsing.press(page, "3 Correct")
    page.get_by_title("Select the trees in a box").first.click()
    times: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def time_button(label: str) -> None:
        page.wait_for_timeout(REST_MS)
        times[label].append(seconds_to_redraw(page, partial(browsing.press, page, label)))

    for x, y in EDITED_PLACES:
        browsing.drag_on_map(page, (x, y), (x + EDITED_SIDE, y + EDITED_SIDE))
        tops = page.evaluate(TOPS_IN_BOX, [x, y, EDITED_SIDE])
        time_button("Merge")
        browsing.press(page, "Split")
        for top in tops[:2]:
            page.wait_for_timeout(REST_MS)
            page.mouse.click(*browsing.map_position(page, *top))
        time_button("Split at these tops")
        time_button("Delete")
        for _ in range(3):
            time_button("Undo")
    for label, seconds in times.items():
        report(label, seconds)


def time_hectare(browser: Browser, folder: Path) -> None:
    """Settings and edits on a simulated hectare, with live scores, the table and the 3-D view."""
    stand = itcnb.datasets.simulate("mixed", size=100, density=15)
    scan = folder / "hectare.laz"
    stems = folder / "stems.gpkg"
    itcnb.write_cloud(stand.cloud, scan)
    stand.stems.table.to_file(stems)
    with open_dashboard(browser, folder, scan, "--reference", stems) as page:
        time_sliders(page)
        time_edits(page)


def zoom_in(page: Page, x: float, y: float) -> list[tuple[float, float]]:
    """Turn the wheel step by step, from the whole scan down to single trees."""
    page.mouse.move(*browsing.map_position(page, x, y))
    step = partial(page.mouse.wheel, delta_x=0, delta_y=-200)
    return [seconds_to_redraw(page, step) for _ in range(ZOOM_STEPS)]


def time_survey(browser: Browser, folder: Path) -> None:
    """Zoom in on a survey that is a simulated hectare many times over."""
    stand = itcnb.datasets.simulate("mixed", size=SIDE, density=6)
    itcnb.write_cloud(stand.cloud, folder / "part.laz")
    hectare = itcnb.segment_survey(folder / "part.laz", folder / "part")
    copies_across = math.ceil(math.sqrt(SURVEY_TREES / len(hectare.trees)))
    repeated_survey(hectare, copies_across, folder / "survey")
    with open_dashboard(browser, folder, folder / "survey") as page:
        tree_count = copies_across**2 * len(hectare.trees)
        report(f"zoom on a survey of {tree_count:,} trees", zoom_in(page, x=900, y=900))


def time_zoom(browser: Browser, folder: Path) -> None:
    """Zoom in on all the tiles of the bcts survey, joined into one scan."""
    tiles = [itcnb.read_cloud(path) for path in bcts_tiles()]
    columns = []
    for name in ("x", "y", "z", "classification"):
        columns.append(np.concatenate([tile[name] for tile in tiles]))
    scan = folder / "bcts.laz"
    itcnb.write_cloud(itcnb.Cloud(*columns), scan)

    with open_dashboard(browser, folder, scan) as page:
        report("zoom on bcts", zoom_in(page, x=100, y=500))


def take_screenshot(browser: Browser, folder: Path, path: str) -> None:
    """The README's picture: the built-in stand, at the step that corrects crowns."""
    with open_dashboard(browser, folder) as page:
        page.set_viewport_size({"width": 1440, "height": 810})
        browsing.press(page, "3 Correct")
        page.wait_for_timeout(2 * REST_MS)
        page.screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshot", metavar="FILE", help="take the README's picture instead")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, browsing.chromium() as browser:
        folder = Path(scratch)
        if options.screenshot:
            take_screenshot(browser, folder, options.screenshot)
        else:
            time_hectare(browser, folder)
            time_survey(browser, folder)
            time_zoom(browser, folder)


if __name__ == "__main__":
    main()
