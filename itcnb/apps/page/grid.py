"""Where the parts of the dashboard stand, from a notebook's cell to a wide screen."""

from typing import Any

import panel as pn

from itcnb.apps.page.theme import SHRINKING, VARIABLES

# The rules go by the width of the dashboard's container, since a cell is narrower than its window.
_GRID = """
:host { display: grid !important; gap: 1px; background: var(--line); overflow: hidden;
  height: var(--page-height) !important; min-height: 560px; flex: none !important;
  grid-template-areas: "top top top" "steps map stand" "steps map views";
  grid-template-columns: clamp(272px, 19cqw, 340px) minmax(0, 1fr) clamp(360px, 29cqw, 620px);
  grid-template-rows: auto minmax(0, 5fr) minmax(0, 6fr); }
:host(.map-only) { grid-template-areas: "top top" "steps map";
  grid-template-columns: clamp(272px, 19cqw, 340px) minmax(0, 1fr);
  grid-template-rows: auto minmax(0, 1fr); }
@container (max-width: 1080px) {
  :host(:not(.map-only)) { height: auto !important;
    grid-template-areas: "top top top" "steps map map" "stand stand views";
    grid-template-columns: 272px minmax(0, 1fr) max(360px, 50cqw);
    grid-template-rows: auto 610px 360px; }
}
@container (max-width: 660px) {
  :host, :host(.map-only), :host(:not(.map-only)) { height: auto !important;
    grid-template-areas: "top" "map" "steps" "stand" "views";
    grid-template-columns: minmax(0, 1fr); grid-template-rows: auto 480px 520px 300px 380px; }
}
"""


class Grid:
    """The parts, each under the name of its place: top, steps, map, stand and views."""

    def __init__(self, parts: dict[str, Any], fills_window: bool) -> None:
        self._parts = parts
        for place, part in parts.items():
            own = {"grid-area": place, "background": "#fff", "position": "relative"}
            part.styles = SHRINKING | own | part.styles
        self._grid = pn.Column(*parts.values(), sizing_mode="stretch_both", stylesheets=[_GRID])
        container = {
            "container-type": "inline-size",
            "height": "auto",
            "--page-height": "100vh" if fills_window else "680px",
            "border": "0" if fills_window else "1px solid var(--line)",
        }
        self.layout = pn.Column(
            self._grid,
            sizing_mode="stretch_both",
            styles=VARIABLES | container,
            css_classes=["dashboard"],
        )

    def show_views(self, are_shown: bool) -> None:
        """Show the views beside the map, or give their room to it."""
        self._grid.css_classes = [] if are_shown else ["map-only"]
        self._parts["stand"].visible = are_shown
        self._parts["views"].visible = are_shown
