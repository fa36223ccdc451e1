"""F1 of every method, with its default settings, on the real plots and the simulated stands."""

import pandas as pd

import itcnb
from benchmarks.common import real_plots
from itcnb.datasets.simulator.presets import PRESETS
from itcnb.datasets.sites import NEON_SITES
from itcnb.methods.registry import METHODS, as_method

# Metres. The default would hide the seedlings from every method.
SEEDLING_MIN_HEIGHT = 0.3


def f1_table(plots, methods, **options):
    table = itcnb.compare(plots, methods, by="site", **options).f1.unstack(sort=False)
    return table.assign(mean=table.mean(axis=1))


def main():
    plots = real_plots()
    methods = {name: name for name in METHODS} | {"mcg's initial watershed": itcnb.MCG(criteria=[])}
    tables = f1_table(plots, methods), f1_table(plots, {"mcg with RGB": "mcg"}, image=True)
    print(pd.concat(tables).round(3).to_string())
    print(f1_table(real_plots(*NEON_SITES), list(METHODS)).round(3).to_string())
    stands = [itcnb.datasets.load(name) for name in PRESETS if name != "seedlings"]
    print(f1_table(stands, list(METHODS)).round(2).to_string())
    low = {name: as_method(name, min_height=SEEDLING_MIN_HEIGHT) for name in METHODS}
    print(f1_table([itcnb.datasets.load("seedlings")], low).round(2).to_string())

    chablais = plots[0]
    fit = itcnb.fit_allometry(chablais.reference, itcnb.segment(chablais.scene, "watershed"))
    print(fit)
    for model in ("F", "E1", "E2", "H1", "H2"):
        print(itcnb.calibrate(chablais, itcnb.AMS3D(model=model), fit.grid, rule="tusa"))


if __name__ == "__main__":
    main()
