"""The settings show where people look for them: help, Shift-Tab and Tab."""

import inspect
import pydoc

import param
import pytest
from IPython.core.completer import provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import itcnb
from itcnb.methods.registry import METHODS, method_class

M1 = "m1 : float from 0.005 to 2 m/m, default 0.23"
M1_MEANING = "Crown radius for each metre of tree height."


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    config = Config({"HistoryManager": {"enabled": False}})
    folder = str(tmp_path_factory.mktemp("ipython"))
    return InteractiveShell(config=config, ipython_dir=folder, user_ns={"itcnb": itcnb})


def test_help_gives_each_setting_with_its_unit_and_meaning():
    text = pydoc.plain(pydoc.render_doc(itcnb.AMS3D))
    assert "AMS3D(*, model='E1', m1: 'm/m' = 0.23, m2" in text
    assert M1 in text
    assert M1_MEANING in text


def test_shift_tab(shell):
    found = shell.object_inspect("itcnb.AMS3D")
    assert "m1: 'm/m' = 0.23" in found["init_definition"]
    assert M1 in found["docstring"]
    assert M1_MEANING in found["docstring"]


@pytest.mark.parametrize("use_jedi", [True, False])
def test_tab_completes_the_settings(shell, use_jedi):
    shell.Completer.use_jedi = use_jedi
    typed = "itcnb.AMS3D(merge_"
    with provisionalcompleter():
        offered = {found.text for found in shell.Completer.completions(typed, len(typed))}
    assert offered == {"merge_distance=", "merge_height="}


@pytest.mark.parametrize("name", METHODS)
def test_the_signature_is_the_declared_settings(name):
    kind = method_class(name)
    defaults = {key: value.default for key, value in inspect.signature(kind).parameters.items()}
    assert defaults == kind().settings()
    assert list(defaults) == kind().setting_names()


def test_a_students_class_documents_itself():
    class Bands(itcnb.Watershed):
        """Stripes.

        Notes
        -----
        None.
        """

        width = itcnb.Quantity(5.0, unit="m", bounds=(1, 40), doc="Width of a band")
        window = itcnb.Quantity(3.0, unit="m")
        count = param.Integer(2)

    assert Bands.__doc__.startswith("Stripes.\n\nParameters\n----------\n")
    assert Bands.__doc__.endswith("\n\nNotes\n-----\nNone.")
    assert "width : float from 1 to 40 m, default 5.0\n    Width of a band.\n" in Bands.__doc__
    assert "count : int, default 2\n" in Bands.__doc__
    # A redeclared setting keeps the bounds and the help of the one that it replaces.
    assert "window : float from 0 to 100 m, default 3.0\n    Diameter of" in Bands.__doc__


def test_a_constructor_of_ones_own_keeps_its_signature():
    class Scaled(itcnb.Watershed):
        def __init__(self, factor=1, **settings):
            super().__init__(**settings)

    assert list(inspect.signature(Scaled).parameters) == ["factor", "settings"]


def test_an_error_in_a_watcher_is_not_taken_for_a_wrong_value():
    method = itcnb.Watershed()
    method.param.watch(lambda event: int("the watcher's own"), "min_height")
    with pytest.raises(ValueError, match="the watcher's own"):
        method.min_height = 3
