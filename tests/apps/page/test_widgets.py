import panel as pn
from bokeh.models import InlineStyleSheet

from itcnb._compat.panel import TextPane


def test_new_text_leaves_embedded_stylesheets_in_place():
    pane = TextPane("4 trees")
    model = pane.get_root()
    embedded = [InlineStyleSheet(css="b { color: green; }")]
    model.stylesheets = embedded
    pane.object = "3 trees"
    assert model.text == "3 trees"
    assert model.stylesheets == embedded


def test_panel_does_not_choose_it_for_other_html():
    class Table:
        def _repr_html_(self):
            return "<table></table>"

    assert type(pn.panel(Table())) is pn.pane.HTML
