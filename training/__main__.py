"""Train the crown finder and its confidence model: on all sites, and without each fold of sites.

Needs ``pip install -e ".[train]"``. Networks that the folder already holds are not trained again.
"""

import argparse
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import itcnb
from itcnb.core.runtime.progress import track
from itcnb.core.runtime.threads import thread_count
from itcnb.methods.learned import net
from training.examples import STAND_COUNT, Example, from_plot, simulated_example
from training.folds import (
    FOLDS,
    Hidden,
    fit_confidence_model,
    fold_file,
    hide,
    matched_crowns,
    real_plots,
)

STEPS = 14_000


def _train(examples: list[Example], steps: int, seed: int, path: Path) -> None:
    try:
        from training.fitting import export, fit_network
    except ModuleNotFoundError as error:
        raise SystemExit(f'Training needs {error.name}; run pip install -e ".[train]".') from None

    # A run that is stopped must not leave half a file, which the next would take for finished.
    unfinished = path.with_suffix(".part")
    export(fit_network(examples, steps, seed), unfinished)
    unfinished.replace(path)


def train_networks(
    plots: list[itcnb.datasets.Plot], hidden: dict[str, Hidden], folder: Path, steps: int, seed: int
) -> None:
    """Train the networks that are missing, each on a core of its own."""
    fold_of_path: dict[Path, int | None] = {fold_file(folder, fold): fold for fold in FOLDS}
    fold_of_path[folder / f"{net.ALL_SITES}.onnx"] = None
    missing = {path: fold for path, fold in fold_of_path.items() if not path.exists()}
    if not missing:
        return
    # A stem map does not say where the crowns end.
    real = [from_plot(plot) for plot in plots if plot.reference.kind != "stems"]
    numbers = track(range(STAND_COUNT), "Simulating stands")
    simulated = [simulated_example(number, seed) for number in numbers]

    with ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn")) as pool:
        runs = []
        for path, fold in missing.items():
            seen = [example for example in real if fold not in hidden[example.name].from_folds]
            runs.append(pool.submit(_train, seen + simulated, steps, seed, path))
        for run in runs:
            run.result()


def fit_confidence_models(
    plots: list[itcnb.datasets.Plot], hidden: dict[str, Hidden], folder: Path
) -> None:
    """Fit each network's confidence model, on crowns found at sites new to their finder."""
    crowns_of_fold: dict[int, list[pd.DataFrame]] = {fold: [] for fold in FOLDS}
    # Stems and point labels are matched far more easily, and would blur what a confidence means.
    with_boxes = [plot for plot in plots if plot.reference.kind == "boxes"]
    for plot in track(with_boxes, "Matching crowns"):
        fold = hidden[plot.name].with_site
        crowns_of_fold[fold].append(matched_crowns(plot, fold_file(folder, fold)))
    crowns = {fold: pd.concat(tables) for fold, tables in crowns_of_fold.items()}

    fit_confidence_model(pd.concat(crowns.values())).write(folder / f"{net.ALL_SITES}.json")
    for fold in FOLDS:
        others = pd.concat([crowns[other] for other in FOLDS if other != fold])
        fit_confidence_model(others).write(fold_file(folder, fold).with_suffix(".json"))


def copy_into_package(folder: Path) -> None:
    sources = {net.ALL_SITES: folder / net.ALL_SITES, net.HELD_OUT: fold_file(folder, 0)}
    for name, source in sources.items():
        for ending in (".onnx", ".json"):
            shutil.copyfile(source.with_suffix(ending), net.FOLDER / f"{name}{ending}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/networks"), help="the folder")
    parser.add_argument("--steps", type=int, default=STEPS, help="of eight patches each")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="replace the package's own weights")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    plots = real_plots()
    hidden = hide(plots)
    train_networks(plots, hidden, options.out, options.steps, options.seed)
    fit_confidence_models(plots, hidden, options.out)
    if options.write:
        copy_into_package(options.out)
    print(f"Score them with: python -m benchmarks.held_out {options.out}")


if __name__ == "__main__":
    main()
