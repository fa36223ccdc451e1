import numpy as np
import pytest
from scipy import ndimage

from itcnb.views.axes import Extent, MapWindow
from itcnb.views.canvas.layers import ResultLayers
from itcnb.views.canvas.pictures import shaded_canopy
from itcnb.views.canvas.relief import Raster, blended, hill_shade, pixel_centres, rounded_ids
from itcnb.views.colours import ColourMemory
from itcnb.views.figures.shading import nearest_point_per_pixel

SQUARE = Extent(0, 0, 10, 10)


def test_blending_a_plane_gives_the_plane_at_each_pixel():
    x, y = pixel_centres(MapWindow(SQUARE, 10, 10))
    window = MapWindow(Extent(2, 3, 6, 5), columns=16, rows=8)
    across, up = pixel_centres(window)
    assert blended(Raster(x + 10 * y, SQUARE), window) == pytest.approx(across + 10 * up, abs=1e-3)


def test_a_cone_is_brightest_on_its_north_western_side():
    x, y = pixel_centres(MapWindow(SQUARE, 40, 40))
    shade = hill_shade(Raster(10 - np.hypot(x - 5, y - 5), SQUARE))
    angles = np.radians(np.arange(0, 360, 45))
    light = shade.at(5 + 3 * np.cos(angles), 5 + 3 * np.sin(angles))
    assert np.degrees(angles[[light.argmax(), light.argmin()]]) == pytest.approx([135, 315])


def test_rounded_ids_are_those_whose_blended_share_is_largest():
    ids = np.random.default_rng(0).integers(0, 3, (10, 10))
    window = MapWindow(Extent(1, 1, 9, 9), columns=56, rows=56)
    x, y = np.broadcast_arrays(*pixel_centres(window))
    cells = [9.5 - y, x - 0.5]
    shares = np.array([ndimage.map_coordinates(1.0 * (ids == n), cells, order=1) for n in range(3)])
    chosen = rounded_ids(Raster(ids, SQUARE), window)
    assert np.take_along_axis(shares, chosen[None], 0)[0] == pytest.approx(shares.max(axis=0))


def test_the_nearest_point_is_on_top_and_north_is_up():
    x, y, nearness = np.array([(2.05, 8.05, 1), (2.05, 8.05, 7), (7.05, 1.05, 3)]).T
    point = nearest_point_per_pixel(x, y, nearness, MapWindow(SQUARE, 100, 100), radius=0.2)
    assert [point[19, 20], point[89, 70], point[50, 50]] == [1, 2, -1]


def test_of_a_split_tree_one_part_keeps_the_colour_and_all_stays_on_return():
    memory = ColourMemory()
    whole = np.array([(0, 0, 20.0), (6, 0, 18), (0, 6, 15)])
    first = memory.colours(whole)
    split = memory.colours(np.vstack([(1, 0, 19.5), whole]))
    assert split[1:].tolist() == first.tolist()
    assert split[0] not in first
    assert memory.colours(whole[::-1]).tolist() == first[::-1].tolist()


def test_crowns_have_dark_borders_from_near_by_but_not_from_afar(cone_result):
    source = ResultLayers(cone_result, ColourMemory())

    def darkest(pixel_size):
        count = round(source.extent.width / pixel_size)
        window = MapWindow(source.extent, count, count)
        picture = shaded_canopy(source, window, by="confidence")
        grey = shaded_canopy(source, window, by=None)
        # No tree is rated, so both pictures have one tint, and differ only by the borders.
        red, plain_red = (each.pixels & 0xFF for each in (picture, grey))
        shares = red[plain_red > 0] / plain_red[plain_red > 0]
        return shares.min() / shares.max()

    assert darkest(pixel_size=0.2) < 0.5
    assert darkest(pixel_size=2) > 0.95
