"""Declared settings: their units, their checks, and the help that is made from them.

Each setting is declared once, with its unit, bounds and meaning. The signature and the docstring
that ``help``, Shift-Tab and Tab completion show are built from that, so they cannot fall behind.
"""

import difflib
import inspect
import math
import re
import textwrap
from typing import Any, Self

import numpy as np
import param
from param.parameterized import ParameterizedMetaclass

from itcnb.core.errors import ParameterError

# A numpydoc heading is a line of words over a line of dashes.
_HEADING = re.compile(r"^\w[\w ]*\n-{3,}$", re.MULTILINE)


class Quantity(param.Number):
    """A numeric setting with a unit, for declaring the settings of your own method.

    The one declaration gives the setting its check, its slider, its line in ``help`` and its
    range in `itcnb.calibrate`.

    Parameters
    ----------
    default : float or None
        None means that the method picks a value to suit the scan.
    unit : str
        Shown beside the value, such as ``"m"``. Lengths are always metres.
    **options
        Those of `param.Number`. ``bounds`` are the valid values, ``softbounds`` the range that
        sliders and calibration grids span, and ``doc`` a line that says what the setting means.

    Examples
    --------
    >>> import itcnb
    >>> class Bands(itcnb.Method):
    ...     width = itcnb.Quantity(5.0, unit="m", bounds=(1, 40), doc="Width of a band")
    >>> Bands(width=100)
    Traceback (most recent call last):
    itcnb.core.errors.ParameterError: Bands: width cannot be 100; give a number from 1 to 40 m.
    """

    # param keeps what it knows of a parameter in slots, and copies those to subclasses.
    __slots__ = ["unit"]

    def __init__(self, default: float | None = 0.0, *, unit: str = "", **options: Any) -> None:
        super().__init__(default=default, **options)
        self.unit = unit


def _range_in_words(parameter: param.Number) -> str:
    """Such as "from 0.1 to 50 m"; empty for a number with neither bounds nor a unit."""
    low, high = parameter.bounds or (None, None)
    words = []
    if low is not None:
        words.append(f"from {low:g}")
    if high is not None:
        words.append(f"to {high:g}")
    words.append(getattr(parameter, "unit", ""))
    return " ".join(words).strip()


def allowed_values(parameter: param.Parameter) -> str:
    """What a parameter takes, in words.

    Examples
    --------
    >>> allowed_values(param.Integer(3, bounds=(1, 8)))
    'a whole number from 1 to 8'
    """
    if isinstance(parameter, param.Selector):
        how_many = "any" if isinstance(parameter, param.ListSelector) else "one"
        return f"{how_many} of " + ", ".join(map(str, parameter.objects))
    if isinstance(parameter, param.Boolean):
        return "True or False"
    if isinstance(parameter, param.Number):
        kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
        return f"{kind} {_range_in_words(parameter)}".strip()
    return f"a value like {parameter.default!r}"


def _type_in_words(parameter: param.Parameter) -> str:
    """A parameter's type as numpydoc writes it."""
    if isinstance(parameter, param.Selector):
        choices = "{" + ", ".join(map(repr, parameter.objects)) + "}"
        return f"list of {choices}" if isinstance(parameter, param.ListSelector) else choices
    # Integer comes before Number, of which it is a subclass.
    names = {
        param.Boolean: "bool",
        param.Integer: "int",
        param.Number: "float",
        param.List: "list",
        param.Dict: "dict",
    }
    for kind, name in names.items():
        if isinstance(parameter, kind):
            return name
    return "object"


def _numpydoc_entry(name: str, parameter: param.Parameter) -> str:
    heading = f"{name} : {_type_in_words(parameter)}"
    if isinstance(parameter, param.Number):
        heading = f"{heading} {_range_in_words(parameter)}".strip()
    heading += ", optional" if parameter.default is None else f", default {parameter.default!r}"
    if not parameter.doc:
        return heading
    sentence = parameter.doc.strip().rstrip(".") + "."
    return heading + "\n" + textwrap.indent(textwrap.fill(sentence, width=88), "    ")


def _docstring_with_settings(docstring: str, parameters: dict[str, param.Parameter]) -> str:
    """A class's docstring with a Parameters section, unless its author wrote one."""
    docstring = inspect.cleandoc(docstring)
    if not parameters or "\nParameters\n---" in docstring:
        return docstring
    entries = [_numpydoc_entry(name, parameter) for name, parameter in parameters.items()]
    section = "\n".join(["Parameters", "----------", *entries])
    first_heading = _HEADING.search(docstring)
    end_of_summary = first_heading.start() if first_heading else len(docstring)
    parts = [docstring[:end_of_summary].rstrip(), section, docstring[end_of_summary:]]
    return "\n\n".join(parts).strip()


def _signature_with_settings(parameters: dict[str, param.Parameter]) -> inspect.Signature:
    """A keyword for each setting, with its default, and its unit where a type would stand."""
    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=parameter.default,
            annotation=getattr(parameter, "unit", "") or inspect.Parameter.empty,
        )
        for name, parameter in parameters.items()
    ]
    return inspect.Signature(keywords)


def _declared(kind: Any) -> dict[str, param.Parameter]:
    """A class's settings by name. param adds ``name`` to every class, but that is no setting."""
    return {name: kind.param[name] for name in kind.param if name != "name"}


def _in_order_of_display(parameters: dict[str, param.Parameter]) -> dict[str, param.Parameter]:
    """Lowest precedence first. A negative one means "has no widget", and goes last."""

    def place(name: str) -> float:
        precedence = parameters[name].precedence or 0
        return precedence if precedence >= 0 else math.inf

    return {name: parameters[name] for name in sorted(parameters, key=place)}


def _is_finite_or_none(value: Any) -> bool:
    try:
        return value is None or (not isinstance(value, bool) and math.isfinite(value))
    except (TypeError, OverflowError):
        return False


class _SelfDocumenting(ParameterizedMetaclass):
    """Gives each class of settings, a student's own too, its docstring and its signature."""

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        # Only after this does a redeclared setting have the bounds and help that it inherits.
        super().__init__(name, bases, namespace)
        settings = _in_order_of_display(_declared(cls))
        cls.__doc__ = _docstring_with_settings(namespace.get("__doc__") or "", settings)

    @property
    def __signature__(cls) -> inspect.Signature | None:
        has_own_constructor = inspect.getattr_static(cls, "__init__") is not Settings.__init__
        if has_own_constructor:
            return None  # Python then reads the signature from that constructor.
        return _signature_with_settings(_in_order_of_display(_declared(cls)))


class Settings(param.Parameterized, metaclass=_SelfDocumenting):
    """Declared parameters. A wrong name or value raises `ParameterError` with the cure."""

    def __init__(self, /, **settings: Any) -> None:
        """Give any of the settings by keyword; the others keep their defaults."""
        super().__init__()
        for name, value in settings.items():
            self.check_name(name)
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        is_setting = not name.startswith("_") and name != "name" and name in type(self).param
        if not is_setting:
            super().__setattr__(name, value)
            return
        # A NumPy number, as from np.linspace, could not be written to run.json.
        if isinstance(value, np.generic):
            value = value.item()
        # param takes True for 1, and lets infinity through where there is no bound.
        if isinstance(type(self).param[name], param.Number) and not _is_finite_or_none(value):
            raise self._refusal(name, value)
        try:
            super().__setattr__(name, value)
        except (ValueError, TypeError):
            if getattr(self, name) is value:
                raise  # The value was taken, so the error is that of a function which watches it.
            raise self._refusal(name, value) from None

    def _refusal(self, name: str, value: Any) -> ParameterError:
        return ParameterError(
            f"{type(self).__name__}: {name} cannot be {value!r}",
            f"give {allowed_values(type(self).param[name])}.",
        )

    def check_name(self, name: str) -> None:
        """Refuse a name that is not one of the settings.

        Parameters
        ----------
        name : str
            The name to look for.

        Raises
        ------
        ParameterError
            With the nearest known name, or with all of them.
        """
        known = list(self.settings())
        if name in known:
            return
        similar = difflib.get_close_matches(name, known, n=1)
        cure = f"did you mean {similar[0]}?" if similar else f"it has {', '.join(known)}."
        raise ParameterError(
            f"{type(self).__name__} has no setting {name!r}", cure, code="unknown_setting"
        )

    def __repr__(self) -> str:
        # Only what differs from the defaults is shown, so the text is the call to type.
        changed = [
            f"{name}={value!r}"
            for name, value in self.settings().items()
            if repr(value) != repr(type(self).param[name].default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    __str__ = __repr__

    def settings(self) -> dict[str, Any]:
        """Give every setting's value.

        Returns
        -------
        dict
            The values by name, defaults included.
        """
        return {name: getattr(self, name) for name in _declared(type(self))}

    def setting_names(self) -> list[str]:
        """List the settings in the order in which help and dashboards show them.

        Returns
        -------
        list of str
            The names, those that matter most first.
        """
        parameters = {name: self.param[name] for name in self.settings()}
        return list(_in_order_of_display(parameters))

    def replace(self, /, **changes: Any) -> Self:
        """Change some settings in a copy.

        Parameters
        ----------
        **changes
            New values, by the name of the setting.

        Returns
        -------
        same class
            The copy. This object stays as it is.
        """
        return type(self)(**(self.settings() | changes))
