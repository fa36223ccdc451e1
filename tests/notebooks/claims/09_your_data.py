import shutil
from pathlib import Path

import numpy as np

import itcnb
from itcnb.core.runtime.progress import listening
from itcnb.course.lessons import your_data as diagrams
from tests.notebooks.claim import claim


def owned_by_west(cloud, seam, method, buffer):
    trees = itcnb.segment(cloud.select(cloud.x < seam + buffer), method).trees
    return trees[trees.x < seam]


def quiet_survey(*arguments, **options):
    with listening(None, bars=False):
        return itcnb.segment_survey(*arguments, **options)


@claim("This file names its CRS", "Its units are metres, it has more than ten points")
def _(first_tile):
    scene = itcnb.Scene(first_tile)
    assert first_tile.crs is not None
    assert scene.frame.xy_unit == 1
    assert scene.density > 10


@claim("its ground is classified. Its z is elevation, and the note shows")
def _(first_tile):
    assert np.mean(first_tile.classification == 2) > 0.02
    assert any("z is elevation" in note for note in itcnb.Scene(first_tile).notes)


@claim("watch small crowns vanish into their neighbours")
def _(plot, whole):
    wider = itcnb.segment(plot.scene, "watershed", window=6).trees
    assert len(wider) < 0.8 * len(whole.trees)
    assert wider.crown_area.median() > whole.trees.crown_area.median()


@claim("in which all other trees keep their numbers")
def _(rated, corrected, doubtful):
    assert set(rated.trees.tree_id) - set(corrected.trees.tree_id) == set(doubtful.tree_id)
    assert corrected.trees.equals(rated.trees.drop(doubtful.index).reset_index(drop=True))


@claim("The upper half of the diagram shows what each tile finds alone")
def _(x, heights):
    assert np.array_equal(x, diagrams._X)
    assert np.array_equal(heights, diagrams._HEIGHTS)


@claim(
    "Three trees have become four",
    "both tiles now find the tree at x = 13 m, and the east tile has a new false top at x = 7 m",
    "the tiles keep 5, 13 and 21, the same tops as in one piece",
)
def _(x, heights, find_tops):
    def tops_among(is_read):
        return find_tops(x[is_read], heights[is_read]).tolist()

    assert tops_among(x > 0) == [5, 13, 21]
    assert tops_among(x < 12) + tops_among(x >= 12) == [5, 11, 13, 21]
    assert tops_among(x < 18) == [5, 13]
    assert tops_among(x >= 6) == [7, 13, 21]


@claim("One seam is enough to invent several trees")
def _(whole, west, east):
    assert len(west.trees) + len(east.trees) >= len(whole.trees) + 4


@claim("the crowns end along a straight line, and some dots sit on it")
def _(west, seam):
    assert np.sum(west.trees.x > seam - 0.5) >= 2


@claim(
    "A buffer of 2 m already lowers the count",
    "are still cut short, so the area grows when the buffer widens to 8 m",
    "a still wider buffer hardly changes the count or the area",
)
def _(cloud, seam, whole):
    owned = {buffer: owned_by_west(cloud, seam, whole.method, buffer) for buffer in (0, 2, 8, 15)}
    assert len(owned[2]) <= len(owned[0]) - 2
    assert owned[15].bounds.maxx.max() > seam + 2.5
    assert abs(len(owned[8]) - len(owned[15])) <= 1
    area = {buffer: trees.crown_area.sum() for buffer, trees in owned.items()}
    assert area[8] - area[2] > 2 * abs(area[15] - area[8])


@claim("this is the same count as the plot gave in one piece")
def _(survey, whole):
    assert survey.run["tiles"] > 1
    assert len(survey.trees) == len(whole.trees)


@claim("No straight line through the middle betrays a seam")
def _(survey, whole):
    assert np.allclose(np.sort(survey.trees.crown_area), np.sort(whole.trees.crown_area), atol=0.5)


@claim("would be named on the card as an error, while the others go on")
def _(delivery, method, survey):
    shutil.copytree(delivery, "damaged")
    Path("damaged/tile_3.laz").write_bytes(b"not a scan")
    damaged = quiet_survey("damaged", "damaged_trees", method)
    assert "<b>Error:</b> tile_3.laz failed" in damaged._repr_html_()
    assert 0 < len(damaged.trees) < len(survey.trees)


@claim("so trees are still cut, and some tops there are false. The column `edge` marks them")
def _(west, whole, seam):
    # The west half alone is a survey whose outer edge is the seam, and the whole shows the truth.
    at_seam = west.trees[west.trees.x > seam - 0.5]
    false_trees = at_seam[~at_seam.x.round(2).isin(whole.trees.x.round(2))]
    assert len(false_trees) > 0
    assert false_trees.edge.all()


@claim("they are more than a fifth of all trees")
def _(survey):
    assert survey.trees.edge.mean() > 0.22


@claim("Most of the trees found are real", "about half of the reference trees are missed")
def _(outcome):
    assert outcome.precision > 0.7
    assert 0.4 < outcome.recall < 0.6


@claim("which tiling neither adds to nor mends")
def _(outcome, whole, plot):
    assert outcome.matched == itcnb.evaluate(whole, plot.reference).matched


@claim("A tree has one number in all the files, even if its points lie in two of them")
def _(survey):
    ids = [np.unique(itcnb.read_cloud(file)["treeID"]) for file in survey.files]
    files_of_tree = np.bincount(np.concatenate(ids))[1:]
    assert len(files_of_tree) == len(survey.trees)
    assert files_of_tree.max() > 1


@claim("start it again with the same settings, and it does only what is missing")
def _(delivery, method, tile_size, survey):
    kept, *_, lost = survey.files
    written_at = kept.stat().st_mtime_ns
    lost.unlink()
    quiet_survey(delivery, survey.folder, method, tile_size=tile_size)
    assert lost.exists()
    assert kept.stat().st_mtime_ns == written_at


@claim("but they find the same trees")
def _(lesson, plot, whole):
    count = len(whole.trees)
    message = lesson.check(1, "same", plot).message
    assert f"give {count} trees and tiles of 20 m {count}." in message


@claim("He got far too many trees", "The count may still differ slightly")
def _(joined, west_trees, east_trees, seam_x, whole):
    assert len(joined) > 1.2 * len(whole.trees)
    owned = np.sum(west_trees.x < seam_x) + np.sum(east_trees.x >= seam_x)
    assert abs(owned - len(whole.trees)) <= 0.04 * len(whole.trees)


@claim("Removing the exact doubles would not be enough")
def _(joined, whole):
    assert len(joined.drop_duplicates(["x", "y"])) > len(whole.trees) + 3
