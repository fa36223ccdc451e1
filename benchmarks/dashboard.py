"""In Chromium: from letting go of a slider, or turning the wheel, to new data in the map."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import itcnb
from benchmarks.common import bcts_tiles
from tests import browsing


def timed(page, act):
    with browsing.redrawing(page, ".map-a"):
        start = time.perf_counter()
        act()
    page.evaluate("new Promise(requestAnimationFrame)")
    seconds = time.perf_counter() - start
    browsing.settle(page)
    page.wait_for_timeout(1000)
    return seconds


def sliders(page):
    for method, label in {"watershed": "window (m)", "mcg": "height range", "ams3d": "m1"}.items():
        timed(
            page,
            lambda method=method: page.get_by_label("Method", exact=True).select_option(method),
        )
        box = browsing.slider_named(page, label).locator(".noUi-base").bounding_box()
        places = [
            (box["x"] + share * box["width"], box["y"] + 3)
            for share in (0.55, 0.1, 0.45, 0.2, 0.6, 0.3)
        ]
        seconds = [timed(page, lambda place=place: page.mouse.click(*place)) for place in places]
        print(f"{method}: {statistics.median(seconds[1:]):.2f} s")


def zoom(page):
    page.mouse.move(*browsing.map_position(page, 100, 500))
    seconds = [timed(page, lambda: page.mouse.wheel(0, -150)) for _ in range(5)]
    print(f"zoom on bcts: {statistics.median(seconds):.2f} s")


def screenshot(page, path):
    page.get_by_text("crowns", exact=True).click()
    browsing.settle(page)
    page.mouse.click(*browsing.map_position(page, 30, 37))
    page.wait_for_timeout(2000)
    page.screenshot(path=path, clip={"x": 0, "y": 0, "width": 1240, "height": 960})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshot", metavar="FILE", help="take the README's picture instead")
    picture = parser.parse_args().screenshot
    with tempfile.TemporaryDirectory() as scratch, browsing.chromium() as browser:
        folder, jobs = Path(scratch), [(lambda page: screenshot(page, picture), [])]
        if not picture:
            stand, clouds = (
                itcnb.datasets.simulate("mixed", size=100, density=15),
                list(map(itcnb.read_cloud, bcts_tiles())),
            )
            itcnb.write_cloud(stand.cloud, folder / "hectare.laz")
            stand.stems.table.to_file(folder / "stems.gpkg")
            joined = (
                np.concatenate([cloud[name] for cloud in clouds])
                for name in ("x", "y", "z", "classification")
            )
            itcnb.write_cloud(itcnb.Cloud(*joined), folder / "bcts.laz")
            jobs = [
                (sliders, [folder / "hectare.laz", "--reference", folder / "stems.gpkg"]),
                (zoom, [folder / "bcts.laz"]),
            ]
        for job, arguments in jobs:
            with browsing.app_server(folder, *arguments) as address:
                page = browsing.new_page(browser)
                page.goto(address)
                browsing.settle(page)
                job(page)


if __name__ == "__main__":
    main()
