import nbformat
import pytest
from playwright.sync_api import expect

import itcnb
from tests import browsing

pytestmark = pytest.mark.browser

_LOADED_IMAGES = (
    "[...document.querySelectorAll('.itcnb-card img')].filter(i => i.naturalWidth).length"
)


def test_cards_fit_a_phone_and_take_the_colour_of_the_page(page, stand):
    result = itcnb.segment(stand.scene, "watershed").assign(species="<i>fir</i>" * 9)
    shown = [
        stand.cloud,
        result,
        itcnb.evaluate(result, stand.stems),
        itcnb.calibrate(stand, "watershed", {"window": [2, 4]}),
        itcnb.inventory(result, stands=18),
    ]
    cards = "".join(each._repr_html_() for each in shown).replace("<details>", "<details open>")
    page.set_viewport_size({"width": 390, "height": 800})
    page.set_content(f'<!doctype html><body style="color: rgb(230, 220, 210)">{cards}')
    assert page.evaluate(_LOADED_IMAGES) == 4
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    colours = (
        "[...document.querySelectorAll('b, td, th, summary')].map(e => getComputedStyle(e).color)"
    )
    assert set(page.evaluate(colours)) == {"rgb(230, 220, 210)"}
    assert page.locator("i, script").count() == 0
    assert page.blocked == []


def test_in_jupyterlab_a_card_needs_no_trust_and_a_plot_no_setup(page, tmp_path, cone_result):
    cone_result.assign(species={1: "oak", 2: "fir"}).save(tmp_path / "trees")
    stored = nbformat.v4.new_output("display_data", {"text/html": cone_result._repr_html_()})
    cells = [
        nbformat.v4.new_code_cell(
            "import itcnb; trees = itcnb.load('trees'); trees", outputs=[stored]
        ),
        nbformat.v4.new_code_cell("trees.plot('species')"),
        nbformat.v4.new_code_cell("trees.plot()"),
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "a.ipynb")
    page.set_viewport_size({"width": 1200, "height": 1700})
    with browsing.plain_lab_server(tmp_path, "/") as address:
        page.goto(f"{address}/lab/tree/a.ipynb?token=test")
        card = page.locator(".itcnb-card")
        expect(card).to_contain_text("Tallest tree 20.0 m")
        assert page.locator(".jp-OutputArea style").count() == 0
        page.wait_for_function(f"{_LOADED_IMAGES} == 1")
        expect(card.locator("table").first).to_be_hidden()

        assert browsing.run_all(page) == []
        expect(page.locator(".bk-Figure")).to_have_count(2)
        expect(card).to_have_css("border-radius", "10px")
        assert page.blocked == []
