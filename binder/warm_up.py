"""Fetch the real plots of the course, and compile the routines that it uses."""

import itcnb
from itcnb.methods.registry import METHODS

try:
    for name in itcnb.datasets.FEATURED:
        print(itcnb.datasets.load(name).name)
except itcnb.datasets.DownloadError as error:
    print(f"The course will use simulated stands. {error}")

stand = itcnb.datasets.simulate("layered", size=30)
for method in METHODS:
    result = itcnb.segment(stand.scene, method)
    print(method, round(itcnb.evaluate(result, stand.stems).f1, 2))
itcnb.segment(stand.scene, "meanshift", starts="random")
itcnb.segment(stand.scene, "meanshift", shortcut=0)
itcnb.shape_probability(result)
