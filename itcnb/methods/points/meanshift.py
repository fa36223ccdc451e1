"""Mean shift with the kernels, weights and sizes compared by Xiao et al. (2019)."""

from typing import Any, Self

import param

from itcnb.core.settings import Quantity
from itcnb.methods.points.kernel import CYLINDER, FLAT, HEIGHT, Kernel
from itcnb.methods.points.shift import ShiftMethod, radius_parameter, ratio_parameter

# The paper's lambda in equation 3, which makes the horizontal weight a normal distribution.
_GAUSSIAN_GAMMA = 0.5


class MeanShift(ShiftMethod):
    """Move a kernel from each point to the mean of what it covers, until it stops.

    A kernel is a solid of about the size of a crown's top. Put it on a point, take the weighted
    mean of the points inside it, move it there, and repeat. It drifts to where points are dense,
    and upwards if high points weigh more. The place where it stops is called a mode, and points
    whose modes lie together form a tree. Since it works in 3-D, it can find trees under others.

    Notes
    -----
    The defaults were chosen on real plots and are not the paper's; `paper` gives those.
    `itcnb.textbook` has the algorithm in a page of plain NumPy, and this class is tested against
    it.

    References
    ----------
    Xiao, W., Zaforemska, A., Smigaj, M., Wang, Y. and Gaulton, R. (2019). Mean shift segmentation
    assessment for individual forest tree delineation from airborne lidar data. Remote Sensing 11,
    1263.

    Examples
    --------
    With no weights, the kernel moves to the plain mean of the three points, and stays there:

    >>> import itcnb
    >>> scene = itcnb.Scene(itcnb.read_cloud([[0, 0, 8], [0, 0, 9], [0, 0, 13]], normalized=True))
    >>> method = itcnb.MeanShift(kernel="sphere", weight="flat", radius=6)
    >>> method.path(scene, start=[0, 0, 8]).height.round(2).tolist()
    [8.0, 10.0, 10.0]

    With weights that grow with height, it ends near the top:

    >>> method.replace(weight="height").path(scene, start=[0, 0, 8]).height.round(2).tolist()
    [8.0, 12.33, 12.33]
    """

    kernel = param.Selector(
        default="pollock",
        objects=["sphere", "cylinder", "pollock"],
        precedence=0.1,
        doc="Shape of the kernel",
    )
    weight = param.Selector(
        default="combined",
        objects=["flat", "gaussian", "height", "combined"],
        precedence=0.11,
        doc="Favour no point, the central ones, the high ones, or both",
    )
    radius = radius_parameter(1.75, precedence=0.12, doc="Horizontal radius of a fixed kernel")
    ratio = ratio_parameter(
        3.0, precedence=0.13, doc="Vertical radius of a cylinder or Pollock kernel"
    )
    exponent = Quantity(
        1.5,
        bounds=(0.5, 10),
        softbounds=(1, 3),
        step=0.25,
        precedence=0.14,
        doc="Shape of the Pollock kernel: 1 is a double cone, 2 an ellipsoid",
    )
    adaptive = param.Boolean(
        False, precedence=0.15, doc="Let the radius follow the kernel's height"
    )
    divisor = Quantity(
        8.0,
        bounds=(1, 100),
        softbounds=(4, 14),
        step=0.5,
        precedence=0.16,
        doc="An adaptive kernel's radius is its height over this",
    )

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Give the settings of Xiao et al. (2019).

        The paper tunes them for each forest. These did best on its first benchmark plot, a real
        layered forest (its table 6), and are what its discussion recommends: a Pollock kernel of
        fixed size, started from every point. The paper does not say how modes become trees, so
        those settings keep our defaults.

        Parameters
        ----------
        **changes
            Settings that are to differ from the paper's.

        Returns
        -------
        MeanShift
            With no thinning and no shared paths, so it is slower than the default.

        Examples
        --------
        >>> MeanShift.paper().kernel_rule().half_depth
        4.0
        """
        method = cls(
            kernel="pollock",
            exponent=2.0,
            radius=2.0,
            ratio=2.0,
            adaptive=False,
            weight="height",
            starts="every",
            min_height=1.0,
            position="ellipse",
            thinning=0,
            shortcut=0,
        )
        return method.replace(**changes)

    def kernel_rule(self) -> Kernel:
        # Equation 2 with an exponent of 2 and equal axes is a sphere.
        exponents = {"sphere": 2.0, "cylinder": CYLINDER, "pollock": float(self.exponent)}
        ratio = 1.0 if self.kernel == "sphere" else self.ratio
        fixed_radius = 0.0 if self.adaptive else float(self.radius)
        radius_per_metre = 1 / self.divisor if self.adaptive else 0.0
        favours_centre = self.weight in ("gaussian", "combined")
        favours_height = self.weight in ("height", "combined")
        return Kernel(
            exponent=exponents[self.kernel],
            gamma=_GAUSSIAN_GAMMA if favours_centre else 0.0,
            vertical_weight=HEIGHT if favours_height else FLAT,
            radius=fixed_radius,
            radius_slope=radius_per_metre,
            half_depth=ratio * fixed_radius,
            half_depth_slope=ratio * radius_per_metre,
        )
