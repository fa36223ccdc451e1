"""How an object shows itself: as text, as a card in a notebook, and as a figure.

The drawing is done in `itcnb.views`, which is imported only when a picture is asked for. So the
science still runs, and starts quickly, without the plotting stack.
"""

from collections.abc import Callable

from itcnb.core.notes import Note, Option, revised


class Displayed:
    """Gives a class its text, its card and its figure. A subclass writes `_lines`."""

    def _lines(self) -> list[str]:
        """The lines of the text. Those that are notes stay notes, for `described` to word."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return described(self)


def described(shown: Displayed, say: Callable[[Option], str] = str) -> str:
    """An object as text, with the options in its notes as `say` puts them."""
    lines = []
    for line in shown._lines():
        if isinstance(line, Note):
            line = revised(line, cure=line.cure.worded(say))
        lines.append(line)
    return "\n  ".join(lines)
