"""Our defaults against the papers' own settings, and what each departure is worth.

For each departure, the defaults are run with that one thing put back as the paper has it.
"""

import itcnb
from benchmarks.accuracy import f1_table
from benchmarks.common import real_plots
from itcnb.core.runtime.progress import listening

# Settings that only make sense together are put back together.
DEPARTURES = {
    itcnb.MeanShift: [
        ["radius", "ratio", "exponent"],
        ["weight"],
        ["min_height"],
        ["position"],
        ["thinning", "shortcut"],
    ],
    itcnb.AMS3D: [
        ["m1"],
        ["min_height"],
        ["position"],
        ["thinning", "shortcut", "tolerance", "max_iterations"],
    ],
    itcnb.MCG: [
        ["resolution", "smoothing_size"],
        ["surface"],
        ["ties"],
        ["crown_floor"],
        ["min_area"],
    ],
}
# The mean shift papers do not say how modes become trees. This is our rule at its barest.
BARE_GROUPING = {"min_area": 0, "flank_distance": 0}


def variants(kind):
    paper = kind.paper().settings()
    methods = {"defaults": kind(), "paper()": kind.paper()}
    for names in DEPARTURES[kind]:
        methods[f"the paper's {', '.join(names)}"] = kind(**{name: paper[name] for name in names})
    if kind is itcnb.MCG:
        methods["paper(), before merging"] = kind.paper(criteria=[])
    else:
        methods["defaults, keeping every chain of modes"] = kind(**BARE_GROUPING)
    if kind is itcnb.AMS3D:
        methods["paper(model='F')"] = kind.paper(model="F")
    return methods


def shadow_masks():
    """The fallback on photographs, and on values that are in proportion to the light."""
    shares = {f"shadow_share={share}": share for share in (0, 0.25, 0.5, 0.75)}
    on_photographs = {name: itcnb.MCG(shadow_share=share) for name, share in shares.items()}
    on_photographs["default"] = itcnb.MCG()
    photographed = real_plots("teak", "mlbs", "osbs")
    yield "8-bit photographs", f1_table(photographed, on_photographs, image=True)

    with_spectra = [
        itcnb.datasets.load(plot, image=plot.hyperspectral) for plot in real_plots("mlbs", "osbs")
    ]
    visible = itcnb.MCG(bands=[19, 33, 57])  # 480, 550 and 670 nm
    on_reflectance = {name: visible.replace(shadow_share=share) for name, share in shares.items()}
    on_reflectance["with near infrared, under 0.035"] = itcnb.MCG()
    yield "Reflectance", f1_table(with_spectra, on_reflectance, image=True)


def main():
    plots = real_plots()
    for kind in DEPARTURES:
        print(
            f"\n{kind.__name__}\n{f1_table(plots, variants(kind)).round(3).to_string()}", flush=True
        )
    for title, table in shadow_masks():
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    with listening(None, bars=False):
        main()
