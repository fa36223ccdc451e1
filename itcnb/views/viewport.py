"""What is in view in a figure that fills whatever room the page gives it.

Only the browser knows how large such a figure is. So Python says which rectangle it wants to see,
``viewport.js`` widens that to the figure's shape, and once the mouse rests it reports back.
"""

from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

from bokeh.models import ColumnDataSource, CustomAction, CustomJS, Range1d

from itcnb.views.axes import Extent

# The size in pixels that a figure is taken to have until the browser has reported.
_USUAL_SIZE = 600


class Window(NamedTuple):
    """A rectangle in metres, and the pixels that it is drawn in."""

    extent: Extent
    columns: int
    rows: int

    @property
    def pixel_size(self) -> float:
        """In metres."""
        return self.extent.width / self.columns

    def within(self, limits: Extent, most_pixels: int) -> "Window | None":
        """The part inside the limits, in at most so many pixels a side; None if there is none.

        Examples
        --------
        >>> Window(Extent(0, 0, 40, 20), 400, 200).within(Extent(30, 0, 90, 90), most_pixels=100)
        Window(extent=Extent(left=30, bottom=0, right=40, top=20), columns=50, rows=100)
        """
        part = self.extent.overlap(limits)
        if part is None:
            return None
        pixel_size = max(self.pixel_size, max(part.width, part.height) / most_pixels)
        columns = max(2, round(part.width / pixel_size))
        rows = max(2, round(part.height / pixel_size))
        return Window(part, columns, rows)


def script_of(name: str) -> str:
    """The text of one of the JavaScript files in this folder."""
    return resources.files("itcnb.views").joinpath(name).read_text("utf-8")


class Viewport:
    """Takes over the ranges of a Bokeh figure, and gives it a button that shows everything.

    Parameters
    ----------
    plot : bokeh.plotting.figure
        The figure.
    moved : callable, optional
        Called when the user has panned or zoomed, or the figure has changed in size.
    """

    def __init__(self, plot: Any, moved: Callable[[], Any] | None = None) -> None:
        self.whole = Extent(0, 0, 1, 1)
        self.window = Window(self.whole, _USUAL_SIZE, _USUAL_SIZE)
        self._moved = moved
        self._request_count = 0
        self._wanted = ColumnDataSource(self._request(self.whole))
        shown = ColumnDataSource(syncable=moved is not None)
        if moved is not None:
            shown.on_change("data", self._take_report)

        # A drag changes the ranges at every frame, and Python need not hear of each.
        plot.x_range = Range1d(0, 1, syncable=False)
        plot.y_range = Range1d(0, 1, syncable=False)
        show_all = CustomAction(icon="reset", description="Show all")
        plot.add_tools(show_all)
        # A table of one row, in which the script keeps what it must remember.
        state = ColumnDataSource({name: [None] for name in ("request", "asked", "fitted", "timer")})
        names = {"plot": plot, "wanted": self._wanted, "shown": shown, "state": state}
        script = CustomJS(args={**names, "show_all": show_all}, code=script_of("viewport.js"))
        show_all.callback = script
        self._wanted.js_on_change("data", script)
        plot.js_on_change("inner_width", script)
        plot.js_on_change("inner_height", script)
        plot.x_range.js_on_change("end", script)
        plot.y_range.js_on_change("end", script)

    def look_at(self, extent: Extent, whole: Extent | None = None) -> None:
        """Bring a rectangle into view. `whole` is what the button shows from now on."""
        self.whole = whole or self.whole
        self._request_count += 1
        self._wanted.data = self._request(extent)

        # The browser will do the same sum, but the picture need not wait for its report.
        _, columns, rows = self.window
        pixel_size = max(extent.width / columns, extent.height / rows)
        x, y = extent.centre
        half_width = pixel_size * columns / 2
        half_height = pixel_size * rows / 2
        fitted = Extent(x - half_width, y - half_height, x + half_width, y + half_height)
        self.window = Window(fitted, columns, rows)

    def _request(self, extent: Extent) -> dict[str, list[float]]:
        """A row for the whole, and one for what is wanted."""
        sides = zip(Extent._fields, self.whole, extent, strict=True)
        columns = {name: [float(whole), float(wanted)] for name, whole, wanted in sides}
        return columns | {"request": [self._request_count] * 2}

    def _take_report(self, attribute: str, old: Any, new: dict[str, list[float]]) -> None:
        report = {name: values[0] for name, values in new.items()}
        # A report from before the latest request is of a view that has been left.
        if report["request"] != self._request_count or self._moved is None:
            return
        extent = Extent(*(report[side] for side in Extent._fields))
        if extent.width > 0 and extent.height > 0:
            self.window = Window(extent, int(report["width"]), int(report["height"]))
            self._moved()
