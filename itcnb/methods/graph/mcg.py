"""MCG-Tree, after Deluzet et al. (2022): merge watershed segments that belong to one crown."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import param

from itcnb.core.errors import ParameterError
from itcnb.core.geometry.points import connected
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.settings import Quantity
from itcnb.methods.base import crown_floor_parameter, min_area_parameter
from itcnb.methods.canopy.base import CANOPY_SETTINGS, CanopyMethod, without_small_crowns
from itcnb.methods.graph import crown_graph
from itcnb.methods.graph.crown_graph import CrownGraph, build_graph
from itcnb.methods.graph.tree_types import CONIFER, as_tree_types, merge_by_type, note_on_types
from itcnb.prepare import imagery
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

_IMAGE_SETTINGS = ("bands", "wavelengths", "shadow_threshold", "shadow_share")
# An image often misses a row of cells at the scan's edge, which is not worth a note.
_NOTABLE_UNCOVERED_SHARE = 0.01
# The paper's 0.035 is about a quarter of a canopy's median reflectance, and that share carries
# over to any image whose values are in proportion to the light.
_SHADOW_SHARE_OF_LIGHT = 0.25
# An 8-bit photograph has been brightened in its dark parts to suit the eye, so its shadows are far
# less dark. A quarter masks nothing there. This value was chosen on real plots (docs/papers.md).
_SHADOW_SHARE_OF_PHOTOGRAPH = 0.75


def _threshold_parameter(
    default: float, *, unit: str, slider_end: float, precedence: float, doc: str
) -> Quantity:
    return Quantity(
        default,
        unit=unit,
        bounds=(0, 1000),
        softbounds=(0, slider_end),
        step=slider_end / 40,
        precedence=precedence,
        doc=doc,
    )


class MCG(CanopyMethod):
    """Over-segment the canopy on purpose, then let several criteria vote on each border.

    MCG-Tree stands for multi-criteria graph. A watershed from every local maximum cuts a broad
    crown into pieces. The pieces are the nodes of a graph, with a link between each two that touch.
    Criteria such as the distance between the two tops then vote on each link, and the pieces that
    stay linked become one crown. With an image, shadows are masked before the watershed.

    Notes
    -----
    A criterion votes to merge two touching segments when its value is under its threshold. To add
    one, subclass: declare a threshold ``name``, a method ``measure_name(self, scene, graph)`` that
    gives a value for each link, and ``criteria`` with ``name`` among its objects.

    The defaults differ from the paper's in the cell size, the tie rule, `crown_floor` and
    `min_area`; `paper` gives the paper's. `itcnb.textbook` has the algorithm in plain code.

    References
    ----------
    Deluzet, M., Erudel, T., Briottet, X., Sheeren, D. and Fabre, S. (2022). Individual tree crown
    delineation method based on multi-criteria graph using geometric and spectral information:
    application to several temperate forest sites. Remote Sensing 14, 1083.

    Examples
    --------
    With no criteria the first watershed stands, and splits the broad crowns of this stand:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("broadleaf", size=30)
    >>> pieces = itcnb.segment(stand.scene, itcnb.MCG(criteria=[], min_area=0))
    >>> merged = itcnb.segment(stand.scene, itcnb.MCG(height_range=1.5, min_area=0))
    >>> len(pieces.trees), len(merged.trees)
    (60, 30)
    """

    criteria = param.ListSelector(
        default=["top_distance", "height_range"],
        objects=["top_distance", "height_range", "height_difference", "spectral_distance"],
        precedence=0.1,
        doc="The criteria that vote; none leaves the initial watershed",
    )
    top_distance = _threshold_parameter(
        3.5,
        unit="m",
        slider_end=8,
        precedence=0.11,
        doc="dh_max: tops nearer than this in the plane vote to merge",
    )
    height_range = _threshold_parameter(
        0.6,
        unit="m",
        slider_end=4,
        precedence=0.12,
        doc="Δh_loc: less relief than this between the tops votes to merge",
    )
    height_difference = _threshold_parameter(
        1.0,
        unit="m",
        slider_end=4,
        precedence=0.13,
        doc="Δh_max: tops nearer than this in height vote to merge",
    )
    spectral_distance = _threshold_parameter(
        0.1,
        unit="× mean signal",
        slider_end=0.8,
        precedence=0.14,
        doc="Δspec: mean colours nearer than this vote to merge",
    )
    ties = param.Selector(
        default="cut",
        objects=["cut", "merge"],
        precedence=0.15,
        doc="What an even vote does; the paper merges, which on fine cells joins whole stands",
    )
    smoothing = param.Selector(default="median", objects=["none", "gaussian", "median"])
    smoothing_size = Quantity(1.0, unit="m")
    crown_floor = crown_floor_parameter(0.45)
    min_area = min_area_parameter(4.0)
    shadow_threshold = Quantity(
        0.035,
        unit="reflectance",
        bounds=(0, 1),
        softbounds=(0, 0.1),
        step=0.005,
        precedence=0.6,
        doc="Cells darker than this are shadow, in an image with near-infrared reflectance",
    )
    shadow_share = Quantity(
        None,
        unit="× median brightness",
        bounds=(0, 1),
        softbounds=(0, 0.8),
        step=0.05,
        precedence=0.61,
        doc="The same for any other image; by default 0.75 in an 8-bit photograph, else 0.25",
    )
    channels = param.Selector(
        default="bands",
        objects=["bands", "components"],
        precedence=0.62,
        doc="Δspec compares three bands, or the first three principal components",
    )
    wavelengths = param.List(
        list(imagery.WAVELENGTHS),
        item_type=(int, float),
        bounds=(4, 4),
        precedence=-1,
        doc="Blue, green, red and near infrared in nm; the nearest bands are used",
    )
    bands = param.List(
        None,
        item_type=int,
        bounds=(3, 4),
        precedence=-1,
        doc="Blue, green, red and optionally near infrared as band indices from 0",
    )
    tree_types = param.Parameter(
        None,
        precedence=-1,
        doc="A map from classify_tree_types, or a file of crowns to train one on",
    )
    conifer = param.Dict({}, precedence=-1, doc="Settings that differ for conifers")
    broadleaf = param.Dict({}, precedence=-1, doc="Settings that differ for broadleaves")

    uses_image = True

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Give the settings of Deluzet et al. (2022), for all tree types together.

        They are a 1 m canopy model under a 3 × 3 median, two criteria, and a link that stays on
        an even vote. No crown is trimmed or dropped, and only an image of reflectance with near
        infrared masks shadows.

        Parameters
        ----------
        **changes
            Settings that are to differ from the paper's. With another `resolution`, give three
            times that as the `smoothing_size`.

        Returns
        -------
        MCG
            The method.

        Examples
        --------
        Metre cells and so wide a median erase many narrow conifers. Found, and truly there:

        >>> import itcnb
        >>> stand = itcnb.datasets.simulate("plantation", size=30)
        >>> len(itcnb.segment(stand.scene, itcnb.MCG.paper()).trees), len(stand.stems.table)
        (27, 62)
        """
        method = cls(
            resolution=1.0,
            surface="filled",
            smoothing="median",
            smoothing_size=3.0,
            min_height=2.0,
            criteria=["top_distance", "height_range"],
            top_distance=3.5,
            height_range=0.6,
            ties="merge",
            shadow_threshold=0.035,
            shadow_share=0,
            crown_floor=0,
            min_area=0,
        )
        return method.replace(**changes)

    def resolve(self, scene: Scene) -> Self:
        if (self.conifer or self.broadleaf) and self.tree_types is None:
            raise ParameterError(
                "MCG: settings by tree type need a map of the types",
                Cure("give one as {}.", Option("tree_types", of="method")),
            )
        if "resolution" in self.conifer or "resolution" in self.broadleaf:
            raise ParameterError(
                "MCG: both tree types share one resolution", "set it on the method itself."
            )
        if "spectral_distance" in self.criteria and scene.image is None:
            raise ParameterError(
                "MCG: spectral_distance needs an image",
                Cure("give {} or drop the criterion.", Option("image")),
                code="needs_image",
            )
        resolved = super().resolve(scene)
        # With no image the share stays open, so that this method can meet one later.
        if scene.image is None:
            return resolved
        return resolved.replace(shadow_share=self._shadow_share(scene))

    def without_image(self) -> Self:
        def geometric(settings: dict[str, Any]) -> dict[str, Any]:
            if "criteria" not in settings:
                return settings
            criteria = [name for name in settings["criteria"] if name != "spectral_distance"]
            return settings | {"criteria": criteria}

        by_type = {"conifer": geometric(self.conifer), "broadleaf": geometric(self.broadleaf)}
        return type(self)(**(geometric(self.settings()) | by_type))

    def crowns(self, scene: Scene) -> np.ndarray:
        if self.tree_types is not None:
            return self._crowns_by_type(scene)
        graph = self.graph(scene)
        stays_linked = self._vote(self._criterion_values(scene, graph), len(graph.first))

        # Nodes that a chain of links still joins are one crown (section 2.4.4).
        node_count = len(graph.top_cells)
        crown_of_node = 1 + connected(
            node_count, graph.first[stays_linked], graph.second[stays_linked]
        )
        crown_of_segment = np.append(0, crown_of_node).astype(np.int32)
        crowns = crown_of_segment[graph.segments]

        # The last two steps are ours: trim the shrubs off each crown, and drop stray branches.
        crown_height = np.zeros(node_count + 1, np.float32)
        np.maximum.at(crown_height, crown_of_node, graph.canopy.ravel()[graph.top_cells])
        floor_of_crown = self.crown_floor * crown_height
        crowns = np.where(graph.canopy >= floor_of_crown[crowns], crowns, 0)
        return without_small_crowns(crowns, graph.grid.resolution, self.min_area)

    def graph(self, scene: Scene) -> CrownGraph:
        """Build the initial watershed and its links. No threshold changes them.

        Parameters
        ----------
        scene : Scene
            The scan, with its image if shadows are to be masked.

        Returns
        -------
        CrownGraph
            Its ``segments`` is a raster of the pieces, and ``tops`` their tops in local metres.
            ``first`` and ``second`` are the nodes at the two ends of each link.
        """

        def build() -> CrownGraph:
            wants_mask = self.shadow_threshold > 0 or self._shadow_share(scene) > 0
            is_masked = self.shadow(scene) if scene.image and wants_mask else None
            grid = scene.grid(self.resolution)
            return build_graph(grid, self.canopy(scene), is_masked, self.min_height)

        return scene.cached(self._graph_key("graph"), build)

    def links(self, scene: Scene) -> pd.DataFrame:
        """List every link with its criteria and its vote.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        DataFrame
            A row for each link: its nodes ``first`` and ``second``, their tops ``x0``, ``y0``,
            ``x1`` and ``y1`` in local metres, a column for each criterion, and ``merged``.
        """
        import pandas as pd

        graph = self.graph(scene)
        top_x, top_y, _ = graph.tops.T
        values = self._criterion_values(scene, graph)
        columns = {
            "first": graph.first,
            "second": graph.second,
            "x0": top_x[graph.first],
            "y0": top_y[graph.first],
            "x1": top_x[graph.second],
            "y1": top_y[graph.second],
            **values,
            "merged": self._vote(values, len(graph.first)),
        }
        return pd.DataFrame(columns)

    def shadow(self, scene: Scene) -> np.ndarray:
        """Find the cells that are masked as shadow. Points in them belong to no tree.

        Parameters
        ----------
        scene : Scene
            The scan, with its image.

        Returns
        -------
        ndarray of bool
            One for each cell of `canopy`. Cells outside the image are not in shadow.
        """
        return self._shadow_rule(scene).mask

    def measure_top_distance(self, scene: Scene, graph: CrownGraph) -> np.ndarray:
        """Measure the paper's dh_max: how far apart two tops stand in the plane.

        Parameters
        ----------
        scene : Scene
            The scan.
        graph : CrownGraph
            Its `graph`.

        Returns
        -------
        ndarray
            Metres, for each link.
        """
        # Counted in cells, so that a distance right on the threshold votes alike in every tile.
        row, column = np.unravel_index(graph.top_cells, graph.grid.shape)
        rows_apart = row[graph.first] - row[graph.second]
        columns_apart = column[graph.first] - column[graph.second]
        return np.hypot(rows_apart, columns_apart) * graph.grid.resolution

    def measure_height_difference(self, scene: Scene, graph: CrownGraph) -> np.ndarray:
        """Measure the paper's Δh_max: how much higher one top is than the other.

        Parameters
        ----------
        scene : Scene
            The scan.
        graph : CrownGraph
            Its `graph`.

        Returns
        -------
        ndarray
            Metres, for each link.
        """
        _, _, top_height = graph.tops.T
        return np.abs(top_height[graph.first] - top_height[graph.second])

    def measure_height_range(self, scene: Scene, graph: CrownGraph) -> np.ndarray:
        """Measure the paper's Δh_loc: the range of heights on the line between two tops.

        Parameters
        ----------
        scene : Scene
            The scan.
        graph : CrownGraph
            Its `graph`.

        Returns
        -------
        ndarray
            Metres, for each link.
        """
        return graph.transect_ranges()

    def measure_spectral_distance(self, scene: Scene, graph: CrownGraph) -> np.ndarray:
        """Measure the paper's Δspec: how far apart the mean colours of two segments are.

        Parameters
        ----------
        scene : Scene
            The scan, with its image.
        graph : CrownGraph
            Its `graph`.

        Returns
        -------
        ndarray
            In units of the image's mean spectrum, for each link; NaN outside the image.
        """

        def measure() -> np.ndarray:
            use_components = self.channels == "components"
            return crown_graph.spectral_distances(
                scene, graph, self._colours(scene), use_components
            )

        return scene.cached(self._graph_key("spectral distance", "channels"), measure)

    def annotate(self, result: Result) -> Result:
        if result.scene.image is None:
            return result
        result = result.with_extras(notes=self._image_notes(result.scene))
        if self.tree_types is None:
            return result
        types = as_tree_types(result.scene, self.tree_types)
        columns = {"tree_type": types.of_trees(result)}
        return result.with_extras(columns, notes=(note_on_types(types),))

    def _graph_key(self, stage: str, *names: str) -> Hashable:
        return self.stage_key(stage, *CANOPY_SETTINGS, *_IMAGE_SETTINGS, "min_height", *names)

    def _criterion_values(self, scene: Scene, graph: CrownGraph) -> dict[str, np.ndarray]:
        values = {}
        for name in self.criteria:
            # Found by name, so that a subclass can add a criterion of its own.
            measure = getattr(self, f"measure_{name}")
            values[name] = np.asarray(measure(scene, graph))
        return values

    def _vote(self, criterion_values: dict[str, np.ndarray], link_count: int) -> np.ndarray:
        """Which links stay."""
        votes_to_merge = np.zeros(link_count, int)
        votes_to_cut = np.zeros(link_count, int)
        for name, values in criterion_values.items():
            threshold = getattr(self, name)
            has_vote = np.isfinite(values)  # outside the image, Δspec abstains
            votes_to_merge += has_vote & (values < threshold)
            votes_to_cut += has_vote & (values >= threshold)
        if self.ties == "merge":
            # No votes at all are not a tie.
            return (votes_to_merge >= votes_to_cut) & (votes_to_merge > 0)
        return votes_to_merge > votes_to_cut

    def _crowns_by_type(self, scene: Scene) -> np.ndarray:
        """Segment the whole scan once with each type's settings, and combine the two maps."""
        untyped = self.replace(tree_types=None, conifer={}, broadleaf={})
        conifers = untyped.replace(**self.conifer).resolve(scene).crowns(scene)
        broadleaves = untyped.replace(**self.broadleaf).resolve(scene).crowns(scene)
        types = as_tree_types(scene, self.tree_types).on_grid(scene, self.resolution)
        return merge_by_type(self.canopy(scene), conifers, broadleaves, is_conifer=types == CONIFER)

    def _colours(self, scene: Scene) -> crown_graph.Colours:
        return crown_graph.read_colours(scene, self.bands, self.wavelengths, self.resolution)

    def _shadow_share(self, scene: Scene) -> float:
        """The share of the canopy's median brightness under which a cell is in shadow."""
        if self.shadow_share is not None:
            return self.shadow_share
        is_photograph = scene.image is not None and scene.image.is_8_bit
        return _SHADOW_SHARE_OF_PHOTOGRAPH if is_photograph else _SHADOW_SHARE_OF_LIGHT

    def _shadow_rule(self, scene: Scene) -> crown_graph.ShadowRule:
        return crown_graph.shadow_rule(
            imagery.scene_image(scene),
            self._colours(scene),
            is_canopy=self.canopy(scene) >= self.min_height,
            threshold=self.shadow_threshold,
            share=self._shadow_share(scene),
        )

    def _image_notes(self, scene: Scene) -> tuple[Note, ...]:
        """How much of the canopy the image masked, and how much it misses."""
        rule = self._shadow_rule(scene)
        is_canopy = self.canopy(scene) >= self.min_height
        canopy_cells = max(is_canopy.sum(), 1)
        shaded = rule.mask[is_canopy].sum() / canopy_cells
        uncovered = np.isnan(rule.brightness[is_canopy]).sum() / canopy_cells
        cause = f"{shaded:.0%} of the canopy was masked as shadow ({rule.in_words})."
        notes = [Note(cause, code="shadow_masked")]
        if uncovered > _NOTABLE_UNCOVERED_SHARE:
            cause = (
                f"The image leaves {uncovered:.0%} of the canopy uncovered; heights alone "
                "decide there."
            )
            notes.append(Note(cause, code="partial_image"))
        return tuple(notes)
