"""What every method returns."""

from __future__ import annotations

from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.notes import Note, as_note
from itcnb.core.settings import Settings
from itcnb.io.areas import AREA_COLUMN
from itcnb.prepare.scene import Scene, options_of
from itcnb.results import editing
from itcnb.results.columns import Column, column_named, emptied, labels_among, own_column
from itcnb.results.editing import Edit
from itcnb.results.in_area import area_ids, notes_on_area
from itcnb.results.labels import crown_map, find_apexes, numbered_by, packed, tallest_first
from itcnb.results.measure import measure_trees
from itcnb.results.provenance import method_name
from itcnb.results.saving import write_folder
from itcnb.results.trees import ScanInfo, Trees

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr


def _with_columns(trees: gpd.GeoDataFrame, columns: dict[str, np.ndarray]) -> gpd.GeoDataFrame:
    """The table with more columns. The polygon stays last, where a GeoPackage puts it."""
    trees = trees.assign(**columns)
    return trees[[*trees.columns.drop("geometry"), "geometry"]]


@dataclass
class Known:
    """What has been worked out from a result's labels so far, or was stored with them."""

    labels: np.ndarray | None = None
    top_points: np.ndarray | None = None
    trees: gpd.GeoDataFrame | None = None
    resolution: float | None = None
    chm: xr.DataArray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result(Trees):
    """Trees, and the points that make them. Get one from `itcnb.segment` or `itcnb.load`.

    One tree id holds across the labels, the table, the maps and the saved files. A result never
    changes: whatever adds to it gives a new one.

    Parameters
    ----------
    scene : Scene
        The input, and what was prepared from it.
    method : Method
        The method, with the value that each setting really had.
    point_labels : ndarray of int32
        The tree id of each of ``scene.points``; `labels` has them in file order.
    columns : dict of str to ndarray
        Further columns of `trees`, such as a confidence.
    fields : dict of str to ndarray
        Further values for each point of the file, which are saved in its LAZ.
    rasters : dict of str to DataArray
        Further maps on the cells of `chm`.
    notes : tuple of Note
        What was assumed, converted or left out on the way.
    edits : tuple
        The corrections by `merge`, `split` and `remove`, in their order. Each has its ``action``,
        and the ids ``before`` and ``after`` it; as text, it is the call that makes it again.
    declared : dict of str to Column
        What the further columns, fields and maps mean. `legend` has every column of `trees`.
    known : optional
        For itcnb's own use: what need not be worked out again.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> tallest = result.trees.iloc[0]
    >>> int(tallest.tree_id), round(tallest.height)
    (1, 21)
    >>> bool(tallest.n_points == (result.labels == 1).sum())
    True
    """

    scene: Scene
    method: Settings
    point_labels: np.ndarray
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    rasters: dict[str, xr.DataArray] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    edits: tuple[Edit, ...] = ()
    declared: dict[str, Column] = field(default_factory=dict)
    # It is no field, so that a copy with other labels does not take it along.
    known: InitVar[Known | None] = None
    _known: Known = field(init=False)

    def __post_init__(self, known: Known | None) -> None:
        object.__setattr__(self, "_known", known or Known())
        object.__setattr__(self, "notes", tuple(map(as_note, self.notes)))
        object.__setattr__(self, "declared", labels_among(self.columns) | self.declared)

    @classmethod
    def from_labels(cls, scene: Scene, labels: np.ndarray, method: Settings) -> Result:
        """Make trees of labelled points, and number them from the tallest down.

        Parameters
        ----------
        scene : Scene
            The scan whose points were labelled.
        labels : ndarray of int
            One for each of ``scene.points``: the same within a tree, and 0 or less for no tree.
        method : Method
            What made the labels. Points under its ``min_height`` belong to no tree.

        Returns
        -------
        Result
            The trees, with the scene's notes. If the scene has an area, only those in it.
        """
        labels = np.asarray(labels)
        points = scene.points
        is_integer = labels.dtype.kind in "iub"  # signed, unsigned or boolean
        if labels.shape != (len(points),) or not is_integer:
            raise ParameterError(
                f"{type(method).__name__}.label gave {labels.dtype} values of shape {labels.shape}",
                f"return one integer for each of the {len(points):,} scene.points.",
            )
        is_in_tree = points.above(method.min_height) & (labels > 0)
        labels = packed(np.where(is_in_tree, labels, 0))
        apex_of_label = find_apexes(scene, labels)
        apexes = tallest_first(apex_of_label[apex_of_label >= 0], points.height)

        columns = {}
        notes = scene.notes
        area = options_of(scene).area
        if area is not None:
            is_inside, columns[AREA_COLUMN] = area_ids(scene, area, apexes)
            apexes = apexes[is_inside]
            notes += notes_on_area(scene, area)
        labels = numbered_by(apexes, labels)
        return cls(scene, method, labels, columns, notes=notes, known=Known(top_points=apexes))

    @property
    def labels(self) -> np.ndarray:
        """One tree id for each point of the file, in file order; 0 is no tree.

        For a canopy model alone, one for each cell, row by row from the north.
        """
        if self._known.labels is None:
            self._known.labels = self.scene.in_file_order(self.point_labels)
        return self._known.labels

    @property
    def top_points(self) -> np.ndarray:
        """Each tree's apex, as an index into ``scene.points``, in the order of `trees`."""
        if self._known.top_points is None:
            apex_of_label = find_apexes(self.scene, self.point_labels)
            self._known.top_points = apex_of_label[apex_of_label >= 0]
        return self._known.top_points

    @property
    def trees(self) -> gpd.GeoDataFrame:
        """One row for each tree, in the order of the ids, with its measures and crown polygon."""
        if self._known.trees is None:
            position = self.method.position
            trees = measure_trees(self.scene, self.point_labels, self.top_points, position)
            self._known.trees = _with_columns(trees, self.columns)
        return self._known.trees

    @property
    def resolution(self) -> float:
        """The cell size of `chm` and `crown_map`, in metres."""
        if self._known.resolution is not None:
            return self._known.resolution
        chosen = getattr(self.method, "resolution", None)
        # A canopy model that came in as a raster goes out on its own cells.
        if chosen and self.scene.has_cloud:
            return float(chosen)
        return float(self.scene.resolution)

    @property
    def chm(self) -> xr.DataArray:
        """The canopy height model, unsmoothed, in metres."""
        if self._known.chm is None:
            surface = "pit_free" if self.scene.has_cloud else "highest"
            heights = self.scene.canopy(self.resolution, surface)
            raster = self.scene.raster(heights, "height", self.resolution)
            self._known.chm = raster.assign_attrs(units="m")
        return self._known.chm

    @cached_property
    def scan(self) -> ScanInfo:
        """The name, frame, bounds and density of the scan that the trees were found in."""
        scene = self.scene
        grid = scene.grid(self.resolution)
        return ScanInfo(
            name=scene.name,
            frame=scene.frame,
            bounds=scene.grid().bounds,
            hull=scene.outline.convex_hull if scene.has_cloud else shapely.box(*grid.bounds),
            grid=grid,
            density=scene.density,
            has_cloud=scene.has_cloud,
            area=options_of(scene).area,
        )

    @cached_property
    def crown_map(self) -> xr.DataArray:
        """The id of the tree seen from above in each cell of `chm`; 0 is none."""
        crowns = crown_map(self.scene, self.point_labels, self.resolution)
        return self.scene.raster(crowns, "tree_id", self.resolution)

    def assign(self, /, **columns: Any) -> Result:
        """Add columns of your own to the table of trees. They are saved, and can colour a map.

        Parameters
        ----------
        **columns : array-like, dict, Series, callable or scalar
            Numbers, True and False, or text: one value for each row of `trees`, a dict by tree id,
            a function of `trees` that gives either, or one value for all. A Series is matched to
            the rows by its index, or to the ids if its index is named ``tree_id``.

        Returns
        -------
        Result
            A copy with the columns. A tree that is merged or split afterwards has no value in
            them. `with_extras` can give a column a unit, or have it inherited instead.

        Raises
        ------
        ParameterError
            If a name is that of a measure such as ``height``, or the values do not fit the trees.

        Examples
        --------
        >>> import itcnb
        >>> stand = itcnb.datasets.simulate("plantation", size=20)
        >>> result = itcnb.segment(stand.cloud, "watershed")
        >>> result = result.assign(vigour={1: 0.9, 2: 0.4, 3: 0.7})
        >>> result.merge([2, 4]).trees.vigour.tolist()[:4]
        [0.9, nan, 0.7, nan]
        """
        result = self
        for name, values in columns.items():
            column = replace(column_named(name, self.declared), on_edit="emptied")
            values = own_column(name, values, result.trees)
            result = result.with_extras({name: values}, legend={name: column})
        return result

    def with_extras(
        self,
        columns: dict[str, Any] | None = None,
        fields: dict[str, np.ndarray] | None = None,
        rasters: dict[str, xr.DataArray] | None = None,
        notes: tuple[str, ...] = (),
        legend: dict[str, Column] | None = None,
    ) -> Result:
        """Add tree columns, per-point fields, maps or notes, all of which are saved too.

        Parameters
        ----------
        columns : dict of str to array-like, optional
            A value for each row of `trees`.
        fields : dict of str to ndarray, optional
            A value for each point of the file.
        rasters : dict of str to DataArray, optional
            Maps on the cells of `chm`.
        notes : tuple of Note or str, optional
            Lines to put after the present notes.
        legend : dict of str to Column, optional
            The label and unit of a column, field or map, and what an edit does to it. Without
            this, a merged or split tree inherits a column of text, and has no value in any other.

        Returns
        -------
        Result
            A copy with the additions. One that has the name of an earlier extra replaces it.
        """
        new_columns = {name: np.asarray(values) for name, values in (columns or {}).items()}
        # Measuring is slow, so what is known already passes to the copy.
        known = replace(self._known)
        if known.trees is not None:
            known.trees = _with_columns(known.trees, new_columns)
        return replace(
            self,
            columns=self.columns | new_columns,
            fields=self.fields | (fields or {}),
            rasters=self.rasters | (rasters or {}),
            notes=(*self.notes, *map(as_note, notes)),
            declared=self.declared | (legend or {}),
            known=known,
        )

    def merge(self, trees: Any) -> Result:
        """Make one tree of several, such as the pieces of a crown that was split.

        Parameters
        ----------
        trees : sequence of int or DataFrame
            Two or more ids, or rows of `trees`. The tallest gives its id to the whole.

        Returns
        -------
        Result
            A copy in which that tree is measured anew, and all others are as they were. What
            was estimated from its shape, such as its confidence, is no longer known, and is NaN.

        Raises
        ------
        ParameterError
            If an id is no tree's, or there is only one.

        Examples
        --------
        >>> import itcnb
        >>> stand = itcnb.datasets.simulate("plantation", size=20)
        >>> result = itcnb.segment(stand.cloud, "watershed")
        >>> result.merge([2, 4]).trees.tree_id.tolist()[:4]
        [1, 2, 3, 5]
        """
        return self._after(*editing.merged(self._for_editing(), trees))

    def split(self, tree: int, tops: Any) -> Result:
        """Make several trees of one. Their borders follow the valleys between the tops.

        Parameters
        ----------
        tree : int
            The tree's id. The part that has its apex keeps it, and the others get new ids.
        tops : sequence of (float, float)
            Two or more positions on its crown, in the map coordinates of ``trees.x`` and ``y``.

        Returns
        -------
        Result
            A copy in which the parts are measured anew, and all other trees are as they were.
            The new ids, in the order of `tops`, are ``edits[-1].after``.

        Raises
        ------
        ParameterError
            If the id is no tree's, a top is not on the tree, or two tops fall on one spot.

        Examples
        --------
        >>> import itcnb
        >>> stand = itcnb.datasets.simulate("plantation", size=20)
        >>> result = itcnb.segment(stand.cloud, "watershed")
        >>> tops = result.trees[["x", "y"]][:2]
        >>> again = result.merge([1, 2]).split(1, tops)
        >>> again.edits[-1].after == (1, len(result.trees) + 1)
        True
        """
        return self._after(*editing.split(self._for_editing(), tree, tops, self.edits))

    def remove(self, trees: Any) -> Result:
        """Take away what is no tree, such as a pole. Its points get the label 0.

        Parameters
        ----------
        trees : int, sequence of int or DataFrame
            Ids, or rows of `trees`.

        Returns
        -------
        Result
            A copy without them, in which all other trees keep their ids.

        Raises
        ------
        ParameterError
            If an id is no tree's.

        Examples
        --------
        >>> import itcnb
        >>> stand = itcnb.datasets.simulate("plantation", size=20)
        >>> result = itcnb.segment(stand.cloud, "watershed")
        >>> whole_trees = result.remove(result.trees[result.trees.edge])
        >>> bool(whole_trees.trees.edge.any())
        False
        """
        edit, labels = editing.removed(self._for_editing(), trees)
        crowns = self.trees[self.trees.tree_id.isin(edit.before)]
        return self._after(edit._replace(outline=crowns.union_all().wkt), labels)

    def _for_editing(self) -> editing.LabelledPoints:
        return editing.LabelledPoints(self.scene, self.point_labels, self.top_points)

    def _after(self, edit: Edit, labels: np.ndarray) -> Result:
        """The result that an edit leaves, given the labels that it leaves."""
        labels = labels.astype(self.point_labels.dtype)
        trees, apexes = editing.table_after(
            edit, self._for_editing(), labels, self.trees, self.method.position
        )
        is_edited = trees.tree_id.isin(edit.after).to_numpy()
        columns = {
            name: self._without_estimate(name, trees[name].to_numpy(), is_edited)
            for name in self.columns
        }
        fields = {
            name: self._without_estimate(name, values, np.isin(self.labels, edit.before))
            for name, values in self.fields.items()
        }
        rasters = {}
        for name, raster in self.rasters.items():
            cells = np.isin(self.crown_map.values, edit.before)
            rasters[name] = raster.copy(data=self._without_estimate(name, raster.values, cells))
        # The canopy is the same, and a loaded result's is the one that was stored.
        known = replace(
            self._known, labels=None, top_points=apexes, trees=_with_columns(trees, columns)
        )
        return replace(
            self,
            point_labels=labels,
            columns=columns,
            fields=fields,
            rasters=rasters,
            edits=(*self.edits, edit),
            known=known,
        )

    def _without_estimate(self, name: str, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """A column, field or map, emptied where an edit has touched it, unless it is inherited."""
        column = column_named(name, self.declared)
        return values if column.on_edit == "inherited" else emptied(values, where, column)

    def save(self, folder: str | Path) -> Path:
        """Write points.laz, trees.csv, crowns.gpkg, chm.tif and run.json.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. An earlier result in it is replaced.

        Returns
        -------
        Path
            The folder, for `itcnb.load`.

        Raises
        ------
        OutputError
            If an input, or a file that itcnb did not write, would be lost.
        """
        folder = Path(folder).expanduser()
        write_folder(self, folder)
        return folder

    def _lines(self) -> list[str]:
        heights = self.scene.points.height[self.top_points]
        summary = f"{len(heights):,} trees in {self.scene.name} by {method_name(self.method)}"
        if len(heights):
            summary += f", {heights.min():.1f} to {heights.max():.1f} m tall"
        if self.edits:
            summary += f", after {len(self.edits)} edit(s)"
        return [summary, *self.notes]


def check_is_result(given: Any) -> None:
    """Refuse a survey, a scan or anything else, where the points of each tree are needed."""
    if not isinstance(given, Result):
        raise InputError(
            f"A {type(given).__name__} is not the result of one scan",
            "give what itcnb.segment or itcnb.load returns.",
            code="wrong_object",
        )
