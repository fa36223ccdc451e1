"""How an object shows itself: as text, as a card in a notebook, and as a figure.

The drawing is done in `itcnb.views`, which is imported only when a picture is asked for. So the
science still runs, and starts quickly, without the plotting stack.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from itcnb.core.notes import Note, Option, revised


class Displayed:
    """Gives a class its text, its card and its figure. A subclass writes `_lines`."""

    def _lines(self) -> list[str]:
        """The lines of the text. Those that are notes stay notes, for `described` to word."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return described(self)

    def _repr_html_(self) -> str | None:
        return import_module("itcnb.views.cards").card(self)

    def plot(
        self, by: str | None = None, *, title: str | None = None, size: int | None = None
    ) -> Any:
        """Draw it. A notebook shows the figure as the last line of a cell, with no other setup.

        A cloud gives its points from above, and a result or a survey its crowns over the canopy.
        An evaluation gives its matched, missed and false trees, a calibration its score against
        the one or two settings that matter most, and an inventory its stands.

        Parameters
        ----------
        by : str, optional
            What the colours show. For a result or a survey it is any column of its trees, or
            "tree"; for an inventory any column of its stands, by default "biomass"; for a cloud
            "height", "elevation" or "intensity"; and for a calibration "f1", "recall" or
            "precision". An evaluation takes none.
        title : str, optional
            Stands over the figure.
        size : int, optional
            The longer side of the figure, in pixels.

        Returns
        -------
        HoloViews figure
            It can stand beside others in `itcnb.views.row`.

        Raises
        ------
        ParameterError
            If there is nothing of that name to colour by.

        Examples
        --------
        >>> import itcnb
        >>> stand = itcnb.datasets.simulate("plantation", size=20)
        >>> result = itcnb.segment(stand.cloud, "watershed")
        >>> crowns, borders, tops = result.plot("crown_area").values()
        >>> crowns.opts["clabel"]
        'Crown area (m²), grey: no value'
        """
        return import_module("itcnb.views.figures.plots").plot(self, by, title, size)


def described(shown: Displayed, say: Callable[[Option], str] = str) -> str:
    """An object as text, with the options in its notes as `say` puts them."""
    lines = []
    for line in shown._lines():
        if isinstance(line, Note):
            line = revised(line, cure=line.cure.worded(say))
        lines.append(line)
    return "\n  ".join(lines)
