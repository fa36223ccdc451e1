"""A scan with what is known about it."""

from dataclasses import dataclass, field
from functools import cached_property

from itcnb.core.cloud import Cloud
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.io.rasters.images import Image
from itcnb.io.references.reference import Reference
from itcnb.prepare.scene import Scene


@dataclass(frozen=True, eq=False, repr=False)
class Plot:
    """A scan, with its reference trees and imagery where it has them. Get one from `load`.

    Parameters
    ----------
    name : str
        What the plot is called in tables and figures.
    cloud : Cloud or CanopyRaster
        The scan, or a canopy height model where there are no points.
    reference : Reference, optional
        The trees that are known to stand there.
    image : Image, optional
        An RGB image, or the multispectral image of a simulated stand.
    hyperspectral : Image, optional
        An image with hundreds of narrow bands.
    site : str
        The group of plots that it belongs to, such as the forest where they were measured.
    description : str
        A line on the forest and its reference.
    credit : str
        Who collected and published the data.
    licence : str
        The terms on which they may be used.
    prepared : Scene, optional
        A scene of this very cloud, to be the plot's `scene` with all that it has worked out.

    Examples
    --------
    >>> import itcnb
    >>> cloud = itcnb.read_cloud([[0, 0, 0], [5, 5, 18], [10, 10, 0]])
    >>> stems = itcnb.read_reference([[5, 5, 18.5], [8, 2, 11.0]])
    >>> Plot("north ridge", cloud, stems, credit="Our class", licence="CC0")
    Plot north ridge
      Our class; licence: CC0
      Reference the reference: 2 trees as stems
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
    prepared: Scene | None = field(default=None, kw_only=True)

    @cached_property
    def scene(self) -> Scene:
        """The scan as a scene, so that every run on this plot shares its preparation."""
        # A copy of the plot that has another cloud must not keep the old scene.
        if self.prepared is not None and self.prepared.source is self.cloud:
            return self.prepared
        return Scene(self.cloud)

    def __repr__(self) -> str:
        lines = [f"Plot {self.name}"]
        if self.description:
            lines.append(self.description)
        if self.credit:
            lines.append(f"{self.credit}; licence: {self.licence}")
        if self.reference:
            lines.append(str(self.reference))
        if self.image:
            lines.append(str(self.image))
        return "\n  ".join(lines)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stand(Plot):
    """A simulated plot, whose truth is exact. Get one from `simulate`.

    Parameters
    ----------
    name, site : str
        Both are the name of the preset.
    cloud : Cloud
        The simulated scan, with its ground points classified.
    reference : Reference
        The same as `stems`, unless `load` was given another.
    image : Image
        Reflectance in five bands, from blue to near infrared, on pixels of 0.5 m.
    hyperspectral : None
        A simulated stand has no hyperspectral image.
    description : str
        A line on the kind of stand and its size.
    credit, licence : str
        Both are empty.
    prepared : Scene, optional
        As for a `Plot`.
    stems : Reference
        Every tree that stands in the plot, with its height and crown sizes in metres, and its
        ``dbh`` in centimetres.
    crowns : Reference
        The outline of each crown that can be seen from above. A few belong to trees that stand
        just outside the plot.
    labels : Reference
        The ``stem_id`` of the tree that each point hit; 0 for shrubs and the ground.

    Examples
    --------
    In a layered forest, some trees cannot be seen from above:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("layered", size=20)
    >>> stems = stand.stems.table
    >>> is_visible = stems.stem_id.isin(stand.crowns.table.stem_id)
    >>> print(f"{is_visible.sum()} of {len(stems)} trees are visible")
    15 of 17 trees are visible
    """

    stems: Reference
    crowns: Reference
    labels: Reference
