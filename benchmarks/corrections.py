"""Does learning from corrections help where nothing was corrected?

A simulated user, who knows the true trees, corrects the south-western quarter of a simulated
hectare. The settings that are then offered are scored on the true crowns of the northern half.
"""

import pandas as pd
import shapely

import itcnb
from itcnb.evaluation.calibration.corrections import learn_from_corrections

SIDE = 100
PRESETS = ("plantation", "broadleaf", "mixed", "layered")
METHODS = {
    "watershed, splitting": itcnb.Watershed(window=1.0, window_slope=0.0, smoothing_size=0.5),
    "watershed, merging": itcnb.Watershed(window=6.0),
    "watershed": itcnb.Watershed(),
    "auto": itcnb.Auto(),
}


def corrected_by_truth(result: itcnb.Result, stand, area: shapely.Polygon) -> itcnb.Result:
    """Split each tree that holds several true tops, and then merge the pieces of each true tree."""
    scene = result.scene
    true_ids = stand.labels.labels[scene.points.index]
    points = pd.DataFrame({"true_id": true_ids, "height": scene.points.height})
    is_visible = points.true_id.isin(stand.crowns.table.stem_id)
    true_tops = points[is_visible].groupby("true_id").height.idxmax().to_numpy()
    x, y = scene.frame.to_map(scene.points.x[true_tops], scene.points.y[true_tops])
    tops = pd.DataFrame({"x": x, "y": y, "tree_id": result.point_labels[true_tops]})
    for tree_id, own in tops[tops.tree_id > 0].groupby("tree_id"):
        if len(own) > 1 and shapely.intersects_xy(area, own.x, own.y).any():
            result = result.split(tree_id, own[["x", "y"]])

    trees = result.trees.assign(true_id=true_ids[result.top_points])
    for true_id, pieces in trees.groupby("true_id"):
        if not shapely.intersects_xy(area, pieces.x, pieces.y).any():
            continue
        if true_id == 0:
            result = result.remove(pieces)
        elif len(pieces) > 1:
            result = result.merge(pieces)
    return result


def main() -> None:
    rows = []
    for preset in PRESETS:
        stand = itcnb.datasets.simulate(preset, size=SIDE, density=10, seed=7)
        west, south = stand.scene.frame.origin
        area = shapely.box(west, south, west + SIDE / 2, south + SIDE / 2)
        north = shapely.box(west, south + SIDE / 2 + 5, west + SIDE, south + SIDE)
        for label, method in METHODS.items():
            first = itcnb.segment(stand.scene, method)
            corrected = corrected_by_truth(first, stand, area)
            learned = learn_from_corrections(corrected, area) if corrected.edits else None
            is_offered = learned is not None and learned.is_gain
            second = first
            if is_offered:
                second = itcnb.segment(stand.scene, method.replace(**learned.changes))
            before, after = (
                itcnb.evaluate(result, stand.crowns, boundary=north).f1
                for result in (first, second)
            )
            shown = learned.after - learned.before if is_offered else 0.0
            rows.append((label, preset, is_offered, shown, before, after))
    columns = ["start", "stand", "offered", "gain shown", "F1 before", "F1 after"]
    table = pd.DataFrame(rows, columns=columns)
    print(table.round(2).to_string(index=False))
    print(table.groupby("start", sort=False).mean(numeric_only=True).round(2))


if __name__ == "__main__":
    main()
