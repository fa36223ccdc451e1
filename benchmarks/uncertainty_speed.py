"""Shape probability against its plain version, and on five hectares."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import itcnb
from benchmarks.common import run_process
from itcnb.io.las_writing import write_cloud
from itcnb.uncertainty import build_ensembles
from tests import plain


def main():
    result = itcnb.segment(
        itcnb.datasets.simulate("layered", size=142, density=30).cloud, "watershed"
    )
    itcnb.shape_probability(
        itcnb.segment(itcnb.datasets.simulate("plantation", 25).cloud, "watershed")
    )
    start = time.perf_counter()
    fast = itcnb.shape_probability(result)
    fast_seconds = time.perf_counter() - start
    ensembles, start = build_ensembles(result), time.perf_counter()
    slow = result.scene.in_file_order(
        plain.shape_probability(ensembles, len(result.point_labels)), np.nan
    )
    slow_seconds = time.perf_counter() - start
    print(
        f"2 ha: {fast_seconds:.1f} s against {slow_seconds:.1f} s, "
        f"{slow_seconds / fast_seconds:.1f} times"
    )
    print(f"Mean absolute difference {np.nanmean(np.abs(fast - slow)):.4f}")
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder) / "five.laz"
        write_cloud(itcnb.datasets.simulate("layered", size=224, density=30).cloud, scan)
        job = f"import itcnb; itcnb.shape_probability(itcnb.segment({str(scan)!r}, 'watershed'))"
        print(
            "5 ha, as a whole process: {:.0f} s, {:.0f} MB".format(
                *run_process([sys.executable, "-c", job])
            )
        )


if __name__ == "__main__":
    main()
