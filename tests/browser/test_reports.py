import geopandas as gpd
import pytest
from playwright.sync_api import expect

import itcnb
from tests import scans

pytestmark = pytest.mark.browser


def test_the_report_stands_alone_and_keeps_text_as_text(page, tmp_path, cones):
    scan = scans.write_las(cones, tmp_path / "<b>bold.laz")
    result = itcnb.segment(scan, "watershed")
    result = result.with_extras({"species": ["<i>fir</i>"] * 4})
    reference = result.trees[["x", "y", "height"]]
    report = itcnb.report(result, tmp_path / "plot.html", reference)

    page.goto(report.as_uri())
    expect(page.locator(".bk-Figure")).to_have_count(5)
    expect(page.locator("h1")).to_have_text("Trees in <b>bold.laz")
    assert page.locator("td", has_text="<i>fir</i>").count() == 4
    assert page.blocked == []
    assert not scrolls_sideways(page)


def scrolls_sideways(page):
    page.set_viewport_size({"width": 1280, "height": 720})
    parts = "document.querySelectorAll('html, .plots, .scrolls')"
    return page.evaluate(f"[...{parts}].some(part => part.scrollWidth > part.clientWidth)")


def test_the_inventory_report_stands_alone_and_keeps_text_as_text(page, tmp_path, stand):
    stands = gpd.GeoDataFrame({"name": ["<i>north</i>"]}, geometry=[stand.stems.boundary])
    stock = itcnb.inventory(itcnb.segment(stand.cloud), stand.stems, stands)
    page.goto(itcnb.report(stock, tmp_path / "stock.html").as_uri())
    expect(page.locator("td", has_text="<i>north</i>")).to_have_count(1)
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 6
    assert page.blocked == []
    assert not scrolls_sideways(page)
