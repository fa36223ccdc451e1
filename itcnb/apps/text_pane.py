"""A piece of HTML whose text can change without its stylesheets being sent again."""

from typing import Any

import panel as pn


class TextPane(pn.pane.HTML):
    """Like Panel's own, which sets every property anew when its text changes.

    In a notebook, that swaps the embedded stylesheets for links to the internet. On any page, it
    has the browser lay everything out again.
    """

    # Panel must not choose this class for other people's text.
    priority = False

    def _update(self, ref: str, model: Any) -> None:
        properties = self._get_properties(model.document)
        properties.pop("stylesheets", None)
        model.update(**properties)
