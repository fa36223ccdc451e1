"""A scan with what is known about it."""

from dataclasses import dataclass
from functools import cached_property

from itcnb.core.cloud import Cloud
from itcnb.io.images import Image
from itcnb.io.rasters import CanopyRaster
from itcnb.io.references import Reference
from itcnb.prepare.scene import Scene


@dataclass(frozen=True, eq=False, repr=False)
class Plot:
    """A scan, with its reference trees and imagery where it has them.

    Attributes
    ----------
    image : Image or None
        RGB, or the multiband image of a simulated stand.
    hyperspectral : Image or None
    """

    name: str
    cloud: Cloud | CanopyRaster
    reference: Reference | None = None
    image: Image | None = None
    hyperspectral: Image | None = None
    site: str = "own"
    description: str = ""
    credit: str = ""
    licence: str = ""

    @cached_property
    def scene(self) -> Scene:
        """The scan as a scene, so that every run on this plot shares its preparation."""
        return Scene(self.cloud)

    def __repr__(self) -> str:
        rights = f"{self.credit}; licence: {self.licence}" if self.credit else ""
        lines = f"Plot {self.name}", self.description, rights, self.reference, self.image
        return "\n  ".join(str(line) for line in lines if line)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stand(Plot):
    """A simulated plot, whose truth is exact.

    Attributes
    ----------
    stems : Reference
        Every tree that stands in the plot; also the `reference`.
    crowns : Reference
        The outline of each crown that can be seen from above.
    labels : Reference
        The tree that each point hit.
    """

    stems: Reference
    crowns: Reference
    labels: Reference
