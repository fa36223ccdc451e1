"""Fetch the real plots of the course, and compile the routines that it uses.

This runs while Binder builds its image. numba compiles a routine when it is first called and keeps
the result on disk, so calling each one here saves every student the wait.
"""

import itcnb
from itcnb.cli.first_use import warm_up


def fetch_plots() -> None:
    """Download the course's plots. The build goes on without them if they are out of reach."""
    try:
        for name in itcnb.datasets.FEATURED:
            plot = itcnb.datasets.load(name)
            print(plot.name)
    except itcnb.datasets.DownloadError as error:
        print(f"The course will use simulated stands. {error}")


if __name__ == "__main__":
    fetch_plots()
    warm_up()
