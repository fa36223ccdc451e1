"""Adaptive mean shift in 3-D (AMS3D) with a crown model, after Tusa et al. (2020)."""

from typing import Any, Self

import param

from itcnb.core.settings import Quantity
from itcnb.methods.points.kernel import (
    CYLINDER,
    ELLIPSOID,
    EPANECHNIKOV,
    HEIGHT,
    HYBRID,
    NO_MODEL,
    Kernel,
)
from itcnb.methods.points.shift import ShiftMethod, radius_parameter, ratio_parameter

# Each model's exponent and crown model: table I of the paper, but for X, whose size is fixed.
_ADAPTIVE_MODELS = {
    "F": (CYLINDER, NO_MODEL),
    "E1": (1.5, ELLIPSOID),
    "E2": (2.0, ELLIPSOID),
    "H1": (1.5, HYBRID),
    "H2": (2.0, HYBRID),
}


class AMS3D(ShiftMethod):
    """Mean shift with a kernel sized like the crown of a tree at the kernel's height.

    AMS3D stands for adaptive mean shift in three dimensions. One fixed kernel is too wide for a
    sapling and too narrow for an old beech, so here the kernel changes its size as it climbs. See
    `itcnb.MeanShift` for the climb itself.

    Notes
    -----
    At height z the kernel is ``m2 * z`` deep. Its radius is ``m1 * z`` in model F, and
    ``m1 * sqrt((h_max + h_min) * z - z**2)`` in the ellipsoid models E1 and E2, where h_max is the
    highest point over the kernel and h_min is `min_height`. H1 and H2 take the smaller of the two.
    X has a fixed size. `itcnb.fit_allometry` gets m1 and m2 from an inventory.

    The defaults were chosen on real plots and are not the paper's; `paper` gives those.
    `itcnb.textbook` has the algorithm in a page of plain NumPy.

    References
    ----------
    Tusa, E., Monnet, J.-M., Barré, J.-B., Dalla Mura, M., Dalponte, M. and Chanussot, J. (2020).
    Individual tree segmentation based on mean shift and crown shape model for temperate forest.
    IEEE Geoscience and Remote Sensing Letters. doi:10.1109/LGRS.2020.3012718

    Ferraz, A., Saatchi, S., Mallet, C. and Meyer, V. (2016). Lidar detection of individual tree
    size in tropical forests. Remote Sensing of Environment 183, 318-333.

    Examples
    --------
    In a tree 20 m tall, model F's kernel widens all the way up, while E1's narrows near the top
    and so stays clear of the neighbours:

    >>> heights = [5, 10, 15, 20]
    >>> radius, half_depth = AMS3D(model="F", m1=0.15).kernel_size(heights, tree_height=20)
    >>> radius.round(2).tolist()
    [0.75, 1.5, 2.25, 3.0]
    >>> radius, half_depth = AMS3D(model="E1", m1=0.15).kernel_size(heights, tree_height=20)
    >>> radius.round(2).tolist()
    [1.38, 1.64, 1.54, 0.95]
    """

    model = param.Selector(
        default="E1",
        objects=["F", "X", "E1", "E2", "H1", "H2"],
        precedence=0.1,
        doc="Crown model: cone (F), fixed size (X), ellipsoid (E) or hybrid (H)",
    )
    m1 = Quantity(
        0.23,
        unit="m/m",
        bounds=(0.005, 2),
        softbounds=(0.05, 0.5),
        step=0.01,
        precedence=0.11,
        doc="Crown radius for each metre of tree height",
    )
    m2 = Quantity(
        0.786,
        unit="m/m",
        bounds=(0.01, 2),
        softbounds=(0.2, 1.2),
        step=0.02,
        precedence=0.12,
        doc="Crown depth for each metre of tree height",
    )
    radius = radius_parameter(2.0, precedence=0.55, doc="Model X only: the kernel's radius")
    ratio = ratio_parameter(2.0, precedence=0.56, doc="Model X only: the kernel's vertical radius")

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Give the settings of Tusa et al. (2020): their best model, E1.

        The paper fits m1 and m2 to each plot's inventory, and these are its means over 22 plots.
        It does not say how modes become trees, so those settings keep our defaults.

        Parameters
        ----------
        **changes
            Settings that are to differ from the paper's, such as ``model="F"``.

        Returns
        -------
        AMS3D
            With no thinning and no shared paths, so it is several times slower than the default.

        Examples
        --------
        >>> radius, half_depth = AMS3D.paper().kernel_size([10], tree_height=20)
        >>> radius.round(2).tolist(), half_depth.round(2).tolist()
        ([1.4], [3.93])
        """
        method = cls(
            model="E1",
            m1=0.131,
            m2=0.786,
            min_height=1.5,
            tolerance=1e-7,
            # The paper sets no limit, but a kernel can go back and forth for ever.
            max_iterations=1000,
            position="ellipse",
            thinning=0,
            shortcut=0,
        )
        return method.replace(**changes)

    def kernel_rule(self) -> Kernel:
        if self.model == "X":
            return Kernel(
                exponent=1.5,
                gamma=0.5,
                vertical_weight=HEIGHT,
                radius=float(self.radius),
                half_depth=self.ratio * float(self.radius),
            )
        exponent, crown_model = _ADAPTIVE_MODELS[self.model]
        return Kernel(
            exponent=exponent,
            gamma=5.0,
            vertical_weight=EPANECHNIKOV,
            radius_slope=float(self.m1),  # equation 4
            half_depth_slope=self.m2 / 2,  # equation 5
            crown_model=crown_model,
            min_height=float(self.min_height),
        )
