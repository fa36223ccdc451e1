"""What every method returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.methods.base import Method
from itcnb.methods.labels import highest_points, number_by_height
from itcnb.methods.registry import method_name
from itcnb.prepare.scene import Scene

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr


def _with_columns(trees: gpd.GeoDataFrame, columns: dict[str, np.ndarray]) -> gpd.GeoDataFrame:
    """The polygon stays last, where a GeoPackage puts it."""
    trees = trees.assign(**columns)
    return trees[[*trees.columns.drop("geometry"), "geometry"]]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Trees, and the points that make them. One tree id holds across all outputs.

    Attributes
    ----------
    scene : Scene
        The input and what was prepared from it.
    method : Method
        The method, with the value that each setting really had.
    point_labels : ndarray of int32
        The tree id of each of ``scene.points``; `labels` has them in file order.
    columns, fields, rasters : dict
        Extras that are saved with the result: columns of `trees`, per-point fields in file order,
        and maps.
    """

    scene: Scene
    method: Method
    point_labels: np.ndarray
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    rasters: dict[str, xr.DataArray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def from_labels(cls, scene: Scene, labels: np.ndarray, method: Method) -> Result:
        """Make trees of one label for each of ``scene.points``, numbered from the tallest down."""
        labels, points = np.asarray(labels), scene.points
        if labels.shape != (len(points),) or labels.dtype.kind not in "iub":
            raise ParameterError(
                f"{type(method).__name__}.label gave {labels.dtype} values of shape "
                f"{labels.shape}; return one integer for each of the {len(points):,} scene.points."
            )
        labels = np.where(points.above(method.min_height) & (labels > 0), labels, 0)
        return cls(scene, method, number_by_height(labels, points.height), notes=scene.notes)

    @cached_property
    def labels(self) -> np.ndarray:
        """One tree id for each point of the file, in file order; 0 is no tree.

        For a canopy model alone, one for each cell, row by row from the north.
        """
        return self.scene.in_file_order(self.point_labels)

    @cached_property
    def top_points(self) -> np.ndarray:
        """Each tree's highest point, as an index into ``scene.points``, in the order of `trees`."""
        tops = highest_points(self.point_labels, self.scene.points.height)
        return tops[tops >= 0]

    @cached_property
    def trees(self) -> gpd.GeoDataFrame:
        """One row for each tree, by id, with its measures and its crown polygon."""
        from itcnb.methods.measure import measure_trees

        trees = measure_trees(self.scene, self.point_labels, self.top_points, self.method.position)
        return _with_columns(trees, self.columns)

    @cached_property
    def resolution(self) -> float:
        """The cell size of `chm` and `crown_map`, in metres."""
        is_chosen = self.scene.has_cloud and getattr(self.method, "resolution", None)
        return float(is_chosen or self.scene.resolution)

    @cached_property
    def chm(self) -> xr.DataArray:
        """The canopy height model, unsmoothed, in metres."""
        surface = "pit_free" if self.scene.has_cloud else "highest"
        heights = self.scene.canopy(self.resolution, surface)
        return self.scene.raster(heights, "height", self.resolution).assign_attrs(units="m")

    @cached_property
    def crown_map(self) -> xr.DataArray:
        """The id of the tree seen from above in each cell of `chm`; 0 is none."""
        from itcnb.methods.crown_map import crown_map

        crowns = crown_map(self.scene, self.point_labels, self.resolution)
        return self.scene.raster(crowns, "tree_id", self.resolution)

    def with_extras(
        self,
        columns: dict[str, Any] | None = None,
        fields: dict[str, np.ndarray] | None = None,
        rasters: dict[str, xr.DataArray] | None = None,
        notes: tuple[str, ...] = (),
    ) -> Result:
        """A copy with more tree columns, per-point fields, maps or notes."""
        added = {name: np.asarray(values) for name, values in (columns or {}).items()}
        result = replace(
            self,
            columns=self.columns | added,
            fields=self.fields | (fields or {}),
            rasters=self.rasters | (rasters or {}),
            notes=self.notes + notes,
        )
        if "trees" in self.__dict__:
            result.__dict__["trees"] = _with_columns(self.trees, added)
        return result

    def save(self, folder: str | Path) -> Path:
        """Write points.laz, trees.csv, crowns.gpkg, chm.tif and run.json; see `itcnb.load`."""
        from itcnb.methods.storage import save

        return save(self, Path(folder).expanduser())

    def __repr__(self) -> str:
        height = self.scene.points.height[self.top_points]
        span = f", {height.min():.1f} to {height.max():.1f} m tall" if len(height) else ""
        head = f"{len(height):,} trees in {self.scene.name} by {method_name(self.method)}{span}"
        return "\n".join([head, *(f"  {note}" for note in self.notes)])
