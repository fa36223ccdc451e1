"""What every segmentation method is."""

from __future__ import annotations

import difflib
import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import param

from itcnb.core.errors import ParameterError
from itcnb.methods.parameters import Quantity

if TYPE_CHECKING:
    from itcnb.methods.result import Result
    from itcnb.prepare.scene import Scene


def _allowed(parameter: param.Parameter) -> str:
    """What a parameter takes, in words."""
    if isinstance(parameter, param.Selector):
        several = "any of " if isinstance(parameter, param.ListSelector) else "one of "
        return several + ", ".join(map(str, parameter.objects))
    if isinstance(parameter, param.Boolean):
        return "True or False"
    if not isinstance(parameter, param.Number):
        return f"a value like {parameter.default!r}"
    kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
    low, high = parameter.bounds or (None, None)
    span = (f" from {low:g}" if low is not None else "") + (f" to {high:g}" if high else "")
    return f"{kind}{span} {getattr(parameter, 'unit', '')}".rstrip()


class Method(param.Parameterized):
    """A way to split a scan into trees. Subclass it and write `label`.

    Validation, widgets, ``--set``, calibration grids and ``run.json`` all come from the
    parameters that a subclass declares.

    Examples
    --------
    >>> class Squares(Method):
    ...     side = param.Number(5.0, bounds=(1, 20), doc="Side of a square, in metres")
    ...     def label(self, scene):
    ...         points = scene.points
    ...         return (1 + points.x // self.side + 1000 * (points.y // self.side)).astype(int)
    >>> Squares(side=4)
    Squares(side=4)
    """

    min_height = Quantity(
        2.0,
        unit="m",
        bounds=(0, 100),
        softbounds=(0, 10),
        step=0.5,
        precedence=0.9,
        doc="Points under this height belong to no tree",
    )
    position = param.Selector(
        default="top",
        objects=["top", "ellipse"],
        precedence=0.95,
        doc="Where a tree stands: under its highest point, or at its fitted ellipse's centre",
    )

    #: Whether the method can do nothing with a canopy model alone.
    needs_cloud: ClassVar[bool] = True
    #: Whether the method makes use of ``scene.image``, and of ``scene.tops``.
    uses_image: ClassVar[bool] = False
    uses_tops: ClassVar[bool] = False

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        for name, value in settings.items():
            self.check_name(name)
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or name == "name" or name not in type(self).param:
            super().__setattr__(name, value)
            return
        plain = value.item() if isinstance(value, np.generic) else value
        parameter = type(self).param[name]
        try:
            is_number = isinstance(parameter, param.Number) and plain is not None
            if is_number and (isinstance(plain, bool) or not math.isfinite(plain)):
                raise ValueError(plain)
            parameter._validate(plain)
        except (ValueError, TypeError):
            raise ParameterError(
                f"{type(self).__name__}: {name} cannot be {plain!r}; give {_allowed(parameter)}."
            ) from None
        super().__setattr__(name, plain)

    def check_name(self, name: str) -> None:
        """Refuse a name that is not one of this method's settings."""
        known = list(self.settings())
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            cure = f"did you mean {close[0]}?" if close else f"it has {', '.join(known)}."
            raise ParameterError(f"{type(self).__name__} has no setting {name!r}; {cure}")

    def __repr__(self) -> str:
        changed = (
            f"{name}={value!r}"
            for name, value in self.settings().items()
            if repr(value) != repr(type(self).param[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    __str__ = __repr__

    def settings(self) -> dict[str, Any]:
        """Every parameter's value, by name."""
        return {name: getattr(self, name) for name in type(self).param if name != "name"}

    @classmethod
    def restore(cls, settings: dict[str, Any]) -> Self:
        """The method from settings as run.json holds them."""
        return cls(**settings)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(**{**self.settings(), **changes})

    def stage_key(self, stage: str, *names: str) -> Hashable:
        """A key for `Scene.cached` that changes with the named settings only."""
        return type(self), stage, repr([getattr(self, name) for name in names])

    def resolve(self, scene: Scene) -> Self:
        """A copy in which each setting left to the scan (None) has its value.

        A resolved method does the same on every tile of a survey.
        """
        return self.replace()

    def label(self, scene: Scene) -> np.ndarray:
        """One integer for each of ``scene.points``: the same within a tree, 0 for no tree.

        It is called on the resolved method. Ground and points under `min_height` are set to 0
        afterwards, and the trees are numbered from the tallest down.
        """
        raise NotImplementedError(f"{type(self).__name__} must define label(self, scene).")

    def annotate(self, result: Result) -> Result:
        """Add the method's own columns or notes to its finished result."""
        return result
