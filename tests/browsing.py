"""Start our servers on loopback, and drive them in Chromium."""

import os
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
PATIENCE = 240_000  # milliseconds; a first run compiles
# A fingerprint of every image and line that Bokeh holds, inside one element or in the whole page.
DRAWN = """(selector) => {
  const prints = []
  for (const view of Bokeh.index.all_views()) {
    if (!view.model.x_range || !view.model.renderers || !view.el?.isConnected) continue
    let host = view.el
    while (selector && host && !host.matches?.(selector)) host = host.parentNode ?? host.host
    if (!host) continue
    for (const renderer of view.model.renderers) {
      const data = renderer.data_source.data, values = data.image?.[0] ?? data.map_x ?? data.u ?? []
      let sum = 0
      for (let i = 0; i < values.length; i++) sum += (values[i] || 0) * (i % 97 + 1)
      prints.push(sum)
    }
  }
  return prints.join()
}"""
RANGES = """() => [...Bokeh.index.all_views()]
  .filter(view => view.model.x_range && view.model.renderers && view.el?.isConnected)
  .map(view => [view.model.x_range.start, view.model.x_range.end])"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def served(command, port, log, **options):
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
    try:
        deadline = time.monotonic() + 120
        while True:
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait(60)


def app_server(folder, *arguments):
    port = free_port()
    return served(
        [sys.executable, "-m", "itcnb", "app", *arguments, "--port", port, "--no-browser"],
        port,
        folder / "app.log",
    )


def jupyter_environment(folder):
    """Settings of its own, a known token, and no look-ups of news or updates."""
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config/jupyter_server_config.py").write_text(
        "c.LabApp.news_url = None\n"
        "c.LabApp.check_for_updates_class = 'jupyterlab.NeverCheckForUpdate'\n"
        "c.LabApp.extension_manager = 'readonly'\n"
        "c.LabApp.expose_app_in_browser = True\n"
    )
    own = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "IPYTHONDIR": "ipython",
    }
    return (
        os.environ
        | {name: str(folder / part) for name, part in own.items()}
        | {"JUPYTER_TOKEN": "test"}
    )


def lab_server(folder):
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "itcnb",
        "lab",
        folder / "course",
        "--port",
        port,
        "--no-browser",
    ]
    return served(command, port, folder / "lab.log", env=jupyter_environment(folder))


@contextmanager
def chromium():
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def new_page(browser, width=1400, height=1100):
    """A visitor whose requests to the outside are blocked, and listed in ``page.blocked``."""
    page = browser.new_context(viewport={"width": width, "height": height}).new_page()
    page.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)
    page.blocked = []

    def block(route):
        page.blocked.append(route.request.url)
        route.abort()

    page.route(lambda url: url.startswith("http") and urlparse(url).hostname != "127.0.0.1", block)
    return page


def settle(page):
    """Wait until the dashboard shows a result and is not busy."""
    expect(page.locator(".headline-a")).to_contain_text("trees")
    expect(page.locator(".figures.pn-loading")).to_have_count(0)


@contextmanager
def redrawing(page, selector=None):
    """Wait, after the block, until the figures hold other data than before it."""
    before = page.evaluate(DRAWN, selector)
    yield
    page.wait_for_function(
        f"([s, old]) => !['', old].includes(({DRAWN})(s))", arg=[selector, before], polling=20
    )


def slide(page, slider, share):
    """Click a slider's track, a share of the way along."""
    track = slider.locator(".noUi-base")
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def slider_named(page, label):
    return page.locator(
        ".bk-input-group", has=page.locator(".bk-slider-title", has_text=label)
    ).first


def map_position(page, x, y):
    """Where local metres are on the screen, in the dashboard's first map."""
    return page.evaluate(
        """([x, y]) => {
          const view = [...Bokeh.index.all_views()]
            .find(v => v.model.x_range && v.model.renderers && v.el?.isConnected)
          const box = view.el.getBoundingClientRect()
          return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
        }""",
        [x, y],
    )


def run_all(page):
    """Choose Run All Cells from the menu, and wait for the last cell."""
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
    )
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click(timeout=20_000)
    page.wait_for_function(
        """() => {
          const cells = [...jupyterapp.shell.currentWidget.model.cells]
            .filter(cell => cell.type == 'code')
          const outputs = cells.flatMap(cell => cell.outputs.toJSON())
          const failed = outputs.some(output => output.output_type == 'error')
          return failed || cells.every(cell => cell.executionCount)
        }""",
        polling=200,
    )
    return page.evaluate(
        """[...jupyterapp.shell.currentWidget.model.cells]
           .flatMap(cell => cell.outputs?.toJSON() ?? [])
           .filter(output => output.output_type == 'error').map(output => output.evalue)"""
    )
