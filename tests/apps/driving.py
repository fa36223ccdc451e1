"""Work the dashboard's widgets from Python, as a browser would."""

import numpy as np
import param

import itcnb


def shown(source, method="watershed", **options):
    """A dashboard that has been rendered, since only then can its figures fail."""
    explorer = itcnb.explore(source, method, **options)
    explorer.root = explorer.__panel__().get_root()
    return explorer


def release(slider, value):
    """Let go of a slider at a value."""
    with param.edit_constant(slider):
        slider.param.update(value=value, value_throttled=value)


def press(button):
    assert not button.disabled
    button.clicks += 1


def select(explorer, *tree_ids):
    explorer._session.select(tree_ids)


def layer(explorer, name, side="a"):
    """The table of one layer of a map, as it goes to the browser."""
    plot = explorer.root.select_one({"name": f"map-{side}"})
    tables = {renderer.data_source.name: renderer.data_source for renderer in plot.renderers}
    return tables[name].data


def colour_at(explorer, x, y, side="a"):
    """The shares of red, green and blue at a local position, which shading leaves alone."""
    (pixels,), (left,), (bottom,), (width,), (height,) = layer(explorer, "picture", side).values()
    rows, columns = pixels.shape
    pixel = pixels[int((y - bottom) / height * rows), int((x - left) / width * columns)]
    channels = np.array([pixel]).view(np.uint8)[:3]
    return channels / channels.sum()


def at_fault(explorer):
    """The controls of the first step that are ringed."""
    widgets = explorer._open.droppers | explorer._open.controls
    return {key for key, widget in widgets.items() if "at-fault" in widget.css_classes}


def enter(explorer, key, text):
    explorer._open.controls[key].value = text


def run_the_code(explorer):
    """The result of the Python that the page offers."""
    names = {}
    exec(explorer.code.value, names)
    return names["result"]
