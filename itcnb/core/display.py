"""How an object shows itself in a notebook.

The drawing is done in `itcnb.views`, which is imported only when a picture is asked for. So the
science still runs, and starts quickly, without the plotting stack.
"""


class Displayed:
    """Gives a class a card, which a notebook shows for it, and a figure to zoom into."""
