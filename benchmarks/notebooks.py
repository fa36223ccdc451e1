"""Each notebook from a fresh kernel on one CPU: seconds and the kernel's peak memory (Linux).

Set NUMBA_CACHE_DIR to an empty folder to include the first compilation.
"""

import os
import tempfile
import time

from tests import course

PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)"

if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for path in course.NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            notebook = course.execute(path, folder, with_solutions=False, last_cell=PEAK)
        megabytes = float(notebook.cells[-1].outputs[0].text)
        print(
            f"{path.stem:18} {time.perf_counter() - start:4.0f} s {megabytes:5.0f} MB", flush=True
        )
