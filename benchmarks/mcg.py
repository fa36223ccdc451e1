"""MCG-Tree: its speed against a bare watershed, and what hyperspectral imagery adds."""

import numpy as np
from skimage.segmentation import watershed
from sklearn.metrics import balanced_accuracy_score

import itcnb
from benchmarks.accuracy import f1_table
from benchmarks.common import real_plots, side_by_side
from itcnb.core.geometry.grid import Frame
from itcnb.core.runtime.progress import listening
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.methods.graph.tree_types import labelled_pixels, train_forest


def speed(chablais):
    tile = np.nan_to_num(chablais.scene.canopy(1.0))
    heights = np.pad(tile, [(0, 1000 - side) for side in tile.shape], "reflect")
    canopy, method = (
        CanopyRaster(heights, 1.0, Frame((0, 0))),
        itcnb.MCG(smoothing_size=3, top_distance=3.5),
    )
    graph = method.graph(itcnb.Scene(canopy))
    markers = np.zeros(heights.shape, np.int32)
    markers.flat[graph.top_cells] = np.arange(1, len(graph.top_cells) + 1)
    seconds = side_by_side(
        {
            "scikit-image's watershed": lambda: watershed(
                -graph.canopy, markers, mask=graph.canopy >= 2
            ),
            "mcg to labels": lambda: itcnb.segment(canopy, method).labels,
            "mcg to measured polygons": lambda: itcnb.segment(canopy, method).trees,
        }
    )
    for name, value in seconds.items():
        print(f"{name}: {value:.2f} s, {value / next(iter(seconds.values())):.1f} times")


def type_classifier(plots):
    """Each plot is predicted by a forest that saw only other plots."""
    pixels = [
        labelled_pixels(p.scene.with_inputs(p.hyperspectral), p.reference, "tree_type", 1.0)
        for p in plots
    ]
    truth, found = [], []
    for fold in range(5):
        values, types = (
            np.concatenate([p[k] for i, p in enumerate(pixels) if i % 5 != fold]) for k in (0, 1)
        )
        forest = train_forest(values, types)
        truth += [p[1] for p in pixels[fold::5]]
        found += [forest.predict(p[0]) for p in pixels[fold::5]]
    truth, found = np.concatenate(truth), np.concatenate(found)
    return (
        f"accuracy {np.mean(truth == found):.2f}, balanced "
        f"{balanced_accuracy_score(truth, found):.2f}, commonest type "
        f"{np.bincount(truth).max() / len(truth):.2f}"
    )


def imagery(plots):
    with_spectra = [itcnb.datasets.load(plot, image=plot.hyperspectral) for plot in plots]
    plain = itcnb.MCG(shadow_threshold=0, shadow_share=0)
    methods = {"heights alone": plain} | {
        f"shadow {t}": itcnb.MCG(shadow_threshold=t) for t in (0.02, 0.035, 0.06)
    }
    for channels in ("bands", "components"):
        for level in (0.05, 0.1, 0.2):
            spectral = plain.replace(channels=channels, spectral_distance=level)
            methods[f"third vote, {channels} {level}"] = spectral.replace(
                criteria=[*plain.criteria, "spectral_distance"]
            )
            methods[f"Δspec alone, {channels} {level}"] = spectral.replace(
                criteria=["spectral_distance"]
            )
    print(f1_table(with_spectra, methods, image=True).round(3).to_string())


if __name__ == "__main__":
    with listening(None, bars=False):
        speed(real_plots("chablais")[0])
        print("Type classifier, both sites:", type_classifier(real_plots("mlbs", "osbs")))
        print("Type classifier, osbs alone:", type_classifier(real_plots("osbs")))
        imagery(real_plots("mlbs", "osbs"))
