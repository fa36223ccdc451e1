"""Start our servers on loopback, and drive them in Chromium."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlparse

from playwright.sync_api import expect, sync_playwright

CHROMIUM = (
    os.environ.get("ITCNB_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
LOOPBACK = "127.0.0.1"
# How long to wait for anything on a page. It is long because a first run compiles.
TIMEOUT_MS = 240_000
_SECONDS_TO_START = 120
_SECONDS_TO_STOP = 60

# Bokeh's views of the figures that are on the page, in the order of the page.
_FIGURES = """[...Bokeh.index.all_views()]
  .filter(view => view.model.x_range && view.model.renderers && view.el?.isConnected)"""

# A fingerprint of every image and line that Bokeh holds, inside one element or in the whole page.
_FINGERPRINT = """(selector) => {
  const sums = []
  for (const view of FIGURES) {
    // Climb to the element that was asked for. A shadow root has a host in place of a parent.
    let ancestor = view.el
    while (selector && ancestor && !ancestor.matches?.(selector)) {
      ancestor = ancestor.parentNode ?? ancestor.host
    }
    if (!ancestor) continue
    for (const renderer of view.model.renderers) {
      const data = renderer.data_source.data
      // An image's pixels, the marks on a map, or the points of a tree that turns.
      const values = data.image?.[0] ?? data.map_x ?? data.u ?? []
      // Each value is weighted by its place, so that moving values about changes the sum too.
      let sum = 0
      for (let i = 0; i < values.length; i++) sum += (values[i] || 0) * (i % 97 + 1)
      sums.push(sum)
    }
  }
  return sums.join()
}""".replace("FIGURES", _FIGURES)

# The fingerprint is empty while a figure is being replaced.
_HAS_REDRAWN = """([selector, before]) => {
  const now = (FINGERPRINT)(selector)
  return now != "" && now != before
}""".replace("FINGERPRINT", _FINGERPRINT)

_X_RANGES = f"() => {_FIGURES}.map(view => [view.model.x_range.start, view.model.x_range.end])"

# The last figure of a name, or else the first of all.
_SCREEN_POSITION = """([name, x, y]) => {
  const view = FIGURES.findLast(view => view.model.name == name) ?? FIGURES[0]
  const box = view.el.getBoundingClientRect()
  return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
}""".replace("FIGURES", _FIGURES)

STEPS = ("1 Open", "2 Adjust", "3 Correct", "4 Export", "1 Open")
VIEWS = ("Table", "Sizes", "Section", "Totals", "Scan")
HAS_BARS = f"""() => {_FIGURES}.some(view => view.model.name == "sizes-height"
  && view.frame.bbox.width > 0 && view.model.x_range.end > 1)"""

# The dashboard's parts that reach out of what holds them at the side, or hide text there.
_CUT_OFF = """(dashboard) => {
  const found = []
  const visit = (element, limits) => {
    const box = element.getBoundingClientRect()
    const style = getComputedStyle(element)
    const is_seen = box.width > 1 && box.height > 1 && style.opacity != "0"
    if (style.display == "none") return
    if (element.matches("svg, .bk-GlyphRenderer, .filepond--root, .noUi-origin")) return
    const is_outside = box.left < limits.left - 1 || box.right > limits.right + 1
    const overflows = element.scrollWidth > element.clientWidth + 1
    const is_clipped = overflows && element.matches("button, th, td")
    if (is_seen && (is_outside || is_clipped)) {
      found.push(`${element.className} ${element.textContent.slice(0, 30)}`)
    }
    const own_limits = is_seen && style.overflowX != "visible" ? box : limits
    for (const child of [...element.children, ...element.shadowRoot?.children ?? []]) {
      visit(child, own_limits)
    }
  }
  const holder = dashboard.closest(".jp-OutputArea-output") ?? document.body
  visit(dashboard, holder.getBoundingClientRect())
  const page = document.documentElement
  return page.scrollWidth > page.clientWidth ? [...found, "the page"] : found
}"""

_KERNEL_IS_IDLE = (
    "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
)
_NOTEBOOK_HAS_STOPPED = """() => {
  const cells = [...jupyterapp.shell.currentWidget.model.cells].filter(cell => cell.type == 'code')
  const outputs = cells.flatMap(cell => cell.outputs.toJSON())
  const failed = outputs.some(output => output.output_type == 'error')
  return failed || cells.every(cell => cell.executionCount)
}"""
_NOTEBOOK_ERRORS = """[...jupyterapp.shell.currentWidget.model.cells]
  .flatMap(cell => cell.outputs?.toJSON() ?? [])
  .filter(output => output.output_type == 'error')
  .map(output => output.evalue)"""


def free_port():
    # Asking for port 0 lets the system choose one that is free.
    with socket.create_server((LOOPBACK, 0)) as probe:
        _, port = probe.getsockname()
    return port


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def served(command, port, log, **options):
    """Run a server for the length of the block, and give its address once it answers."""
    words = [str(word) for word in command]
    with log.open("w") as file:
        process = subprocess.Popen(words, stdout=file, stderr=file, **options)
    try:
        deadline = time.monotonic() + _SECONDS_TO_START
        while not _is_listening(port):
            is_running = process.poll() is None
            assert is_running, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield f"http://{LOOPBACK}:{port}"
    finally:
        process.terminate()
        process.wait(timeout=_SECONDS_TO_STOP)


def _itcnb_command(port, *arguments):
    return [sys.executable, "-m", "itcnb", *arguments, "--port", port, "--no-browser"]


def app_server(folder, *arguments):
    """Serve ``itcnb app`` with these arguments. Its log is app.log in the folder."""
    port = free_port()
    return served(_itcnb_command(port, "app", *arguments), port, folder / "app.log")


def jupyter_environment(folder):
    """Settings of its own, a known token, and no look-ups of news or updates."""
    config = folder / "config"
    config.mkdir(exist_ok=True)
    (config / "jupyter_server_config.py").write_text(
        "c.LabApp.news_url = None\n"
        "c.LabApp.check_for_updates_class = 'jupyterlab.NeverCheckForUpdate'\n"
        "c.LabApp.extension_manager = 'readonly'\n"
        "c.LabApp.expose_app_in_browser = True\n"
    )
    return os.environ | {
        "JUPYTER_CONFIG_DIR": str(config),
        "JUPYTER_RUNTIME_DIR": str(folder / "runtime"),
        "IPYTHONDIR": str(folder / "ipython"),
        "JUPYTER_TOKEN": "test",
    }


def lab_server(folder):
    """Serve ``itcnb lab`` on a copy of the course in the folder."""
    port = free_port()
    command = _itcnb_command(port, "lab", folder / "course")
    return served(command, port, folder / "lab.log", env=jupyter_environment(folder))


def plain_lab_server(folder, base_url):
    """Serve JupyterLab on the folder's own notebooks, under a path such as /user/a/."""
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        f"--port={port}",
        f"--ServerApp.root_dir={folder}",
        f"--ServerApp.base_url={base_url}",
    ]
    return served(command, port, folder / "lab.log", env=jupyter_environment(folder))


@contextmanager
def chromium():
    """A browser that can find no host but this one."""
    flags = [
        "--disable-gpu",
        "--disable-quic",
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def _is_outside(url):
    return url.startswith("http") and urlparse(url).hostname != LOOPBACK


def new_page(browser, width=1400, height=1100):
    """A visitor whose requests to the outside are blocked, and listed in ``page.blocked``."""
    context = browser.new_context(viewport={"width": width, "height": height})
    page = context.new_page()
    page.set_default_timeout(TIMEOUT_MS)
    expect.set_options(timeout=TIMEOUT_MS)
    page.blocked = []

    def block(route):
        page.blocked.append(route.request.url)
        route.abort()

    page.route(_is_outside, block)
    return page


def settle(page):
    """Wait until the dashboard shows a result and is not busy."""
    expect(page.locator(".headline-a")).to_contain_text("trees")
    expect(page.locator(".activity .busy")).to_have_count(0)


@contextmanager
def redrawing(page, selector=None):
    """Wait, after the block, until the figures hold other data than before it."""
    before = page.evaluate(_FINGERPRINT, selector)
    yield
    page.wait_for_function(_HAS_REDRAWN, arg=[selector, before], polling=20)


def press(page, label):
    """Click a button or a tab."""
    page.get_by_role("button", name=label, exact=True).click()


def choose_method(page, name):
    """Choose the method of the dashboard's first map."""
    press(page, "2 Adjust")
    menu = page.get_by_label("Method", exact=True)
    menu.select_option(menu.locator("option", has_text=re.compile(f"^{name}:")).text_content())


def slider_named(page, label):
    """The first of Panel's sliders whose title holds this text."""
    title = page.locator(".bk-slider-title", has_text=label)
    return page.locator(".bk-input-group", has=title).first


def track_position(slider, share):
    """Where on the screen a slider's track is, a share of the way along."""
    track = slider.locator(".noUi-base")
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def slide(page, slider, share):
    """Click a slider's track, a share of the way along."""
    page.mouse.click(*track_position(slider, share))


def position_in(page, figure_name, x, y):
    """Where a place on a figure's axes is on the screen."""
    return page.evaluate(_SCREEN_POSITION, [figure_name, x, y])


def map_position(page, x, y):
    """Where local metres are on the screen, in the page's first figure."""
    return position_in(page, "the first", x, y)


def cut_off(page):
    """Words for each part of the dashboard that is cut off at the side, or scrolls sideways."""
    return page.locator(".dashboard").evaluate(_CUT_OFF)


def drag_on_map(page, start, end):
    """Drag between two positions, in local metres, on the dashboard's first map."""
    screen_start, screen_end = (map_position(page, *position) for position in (start, end))
    page.mouse.move(*screen_start)
    page.mouse.down()
    page.mouse.move(*screen_end, steps=5)
    page.mouse.up()


def x_ranges(page):
    """The two ends of the x axis of each figure on the page."""
    return page.evaluate(_X_RANGES)


def run_all(page):
    """Choose Run All Cells from the menu, wait for the end, and return any errors' messages."""
    page.wait_for_function(_KERNEL_IS_IDLE)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click(timeout=20_000)
    page.wait_for_function(_NOTEBOOK_HAS_STOPPED, polling=200)
    return page.evaluate(_NOTEBOOK_ERRORS)
