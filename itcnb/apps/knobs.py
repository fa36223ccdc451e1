"""One slider on one figure, for a lesson."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import ipywidgets
from IPython.display import display


def knob(
    draw: Callable[[Any], Any], label: str, start: float, end: float, step: float, value: float
) -> None:
    """Show an ipywidgets slider over ``draw(value)``, which is redrawn when it is let go."""
    kind = (
        ipywidgets.IntSlider
        if all(isinstance(v, int) for v in (start, end, step))
        else ipywidgets.FloatSlider
    )
    looks = {"style": {"description_width": "initial"}, "layout": ipywidgets.Layout(width="480px")}
    slider = kind(
        value=value,
        min=start,
        max=end,
        step=step,
        description=label,
        continuous_update=False,
        **looks,
    )
    setting = hv.streams.Pipe(value)
    slider.observe(lambda change: setting.send(change["new"]), "value")
    display(slider)
    display(hv.DynamicMap(lambda data: draw(data), streams=[setting], cache_size=1))
