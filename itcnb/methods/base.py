"""What every segmentation method is, and the settings that several declare alike."""

from collections.abc import Hashable
from typing import Any, ClassVar, Self

import numpy as np
import param

from itcnb.core.settings import Quantity, Settings
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result


def min_area_parameter(
    default: float, doc: str = "Crowns smaller than this are not trees"
) -> Quantity:
    """The size under which a segment is not a tree."""
    return Quantity(
        default,
        unit="m²",
        bounds=(0, 1000),
        softbounds=(0, 12),
        step=0.5,
        precedence=0.5,
        doc=doc,
    )


def crown_floor_parameter(default: float) -> Quantity:
    """How far down a crown reaches, as a share of its tree's height."""
    return Quantity(
        default,
        unit="× tree height",
        bounds=(0, 1),
        softbounds=(0, 0.8),
        step=0.05,
        precedence=0.3,
        doc="Canopy lower than this share of its tree's top is not part of the crown",
    )


class Method(Settings):
    """A way to split a scan into trees. Subclass it and write `label`.

    Validation, help, widgets, ``--set``, calibration grids and ``run.json`` all come from the
    settings that a subclass declares. `itcnb.segment` calls `resolve`, then `label`, and then
    `annotate` on the finished result.

    Examples
    --------
    A method that calls every square of a chessboard a tree:

    >>> import itcnb
    >>> class Squares(itcnb.Method):
    ...     side = itcnb.Quantity(5.0, unit="m", bounds=(1, 20), doc="Side of a square")
    ...     def label(self, scene):
    ...         column = scene.points.x // self.side
    ...         row = scene.points.y // self.side
    ...         return (1 + column + 1000 * row).astype(int)
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> len(itcnb.segment(stand.cloud, Squares(side=11)).trees)
    4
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
        doc="Where a tree stands: under its apex, or at its fitted ellipse's centre",
    )

    #: Whether the method can do nothing with a canopy model alone.
    needs_cloud: ClassVar[bool] = True
    #: Whether the method makes use of ``scene.image``.
    uses_image: ClassVar[bool] = False
    #: Whether the method can start from the user's own ``scene.tops``.
    uses_tops: ClassVar[bool] = False
    #: The settings that a built-in `resolve` measures on points. A survey loads a tile for them.
    measured_settings: ClassVar[tuple[str, ...]] = ()
    #: A survey's default tile holds about this many points, which take a few hundred megabytes.
    points_per_tile: ClassVar[int] = 1_000_000

    def resolve(self, scene: Scene) -> Self:
        """Give a value to each setting that was left to the scan, by being None.

        A survey does this once, so that the method does the same on every tile.

        Parameters
        ----------
        scene : Scene
            The scan that the values are to suit.

        Returns
        -------
        Method
            A copy with those values.
        """
        return self.replace()

    def label(self, scene: Scene) -> np.ndarray:
        """Say which tree each point belongs to.

        It is called on the resolved method. Afterwards, ground and points under `min_height` are
        set to 0, and the trees are numbered from the tallest down.

        Parameters
        ----------
        scene : Scene
            The scan. ``scene.points`` has x, y and height above the ground, in metres.

        Returns
        -------
        ndarray of int
            One for each of ``scene.points``: the same within a tree, and 0 for no tree.
        """
        raise NotImplementedError(f"{type(self).__name__} must define label(self, scene).")

    def annotate(self, result: Result) -> Result:
        """Add the method's own columns or notes to its finished result.

        Parameters
        ----------
        result : Result
            The trees that `label` gave.

        Returns
        -------
        Result
            The same, or a copy from `Result.with_extras`.
        """
        return result

    def without_image(self) -> Self:
        """Drop whatever needs an image, for the tiles of a survey that its image misses.

        Returns
        -------
        Method
            A copy that can run on heights alone.
        """
        return self.replace()

    def stage_key(self, stage: str, *names: str) -> Hashable:
        """Make a key for `Scene.cached`, so that a slow stage is redone only when it must be.

        Parameters
        ----------
        stage : str
            Your name for the stage.
        *names : str
            The settings that the stage depends on.

        Returns
        -------
        hashable
            A key that changes with those settings only.
        """
        kind: Any = type(self)
        values = [getattr(self, name) for name in names]
        # A list cannot be a key, and some settings are lists too; their text can.
        return kind, stage, repr(values)
