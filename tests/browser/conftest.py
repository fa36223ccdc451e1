import os

import pytest

from tests import browsing


@pytest.fixture(scope="module")
def browser():
    if not browsing.CHROMIUM:
        stop = pytest.fail if os.environ.get("ITCNB_REQUIRE_BROWSER") else pytest.skip
        stop("needs Chromium: install it, or name it in ITCNB_CHROMIUM")
    with browsing.chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    visitor = browsing.new_page(browser)
    yield visitor
    visitor.context.close()
