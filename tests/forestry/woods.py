"""A made-up hectare whose totals can be worked out on paper."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from tests.scans import EAST, NORTH

HIDDEN_DBH = 10.0


def box(west, south, east, north):
    return shapely.box(EAST + west, NORTH + south, EAST + east, NORTH + north)


def visible_trees(seed=0):
    """400 trees, each near the middle of a square of 5 m."""
    random = np.random.default_rng(seed)
    x, y = np.mgrid[2.5:100:5, 2.5:100:5].reshape(2, -1) + random.uniform(-1, 1, (2, 400))
    table = pd.DataFrame({"x": EAST + x, "y": NORTH + y, "height": random.uniform(15, 30, 400)})
    table = table.assign(tree_id=table.index + 1, crown_area=random.uniform(10, 20, 400))
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=32632)


def true_dbh(trees):
    crown_diameter = 2 * np.sqrt(trees.crown_area / np.pi)
    return 1.2 * trees.height**0.75 * crown_diameter**0.6


def stems_of(trees):
    """Each tree's own stem, and a thin one hidden 0.4 m north of it."""
    own = pd.DataFrame({"x": trees.x, "y": trees.y, "height": trees.height, "dbh": true_dbh(trees)})
    hidden = own.assign(y=own.y + 0.4, height=6.0, dbh=HIDDEN_DBH)
    return pd.concat([own, hidden], ignore_index=True)


def basal_area(dbh):
    return np.sum(np.pi * (np.asarray(dbh) / 200) ** 2)


def warnings_of(stock):
    return " ".join(note for note in stock.notes if note.level == "warning")


def note_of(stock, code):
    (note,) = (note for note in stock.notes if note.code == code)
    return note
