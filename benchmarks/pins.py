"""Do the pins resolve to wheels alone, on each system and version of Python that we name?

It needs uv on the path, and asks the package index. Nothing is installed.
"""

import itertools
import os
import subprocess
import sys

VERSIONS = ("3.11.9", "3.12", "3.13")
SYSTEMS = {
    "Windows": "x86_64-pc-windows-msvc",
    "macOS 14, Apple silicon": "aarch64-apple-darwin",
    "macOS 14, Intel": "x86_64-apple-darwin",
    "Linux": "x86_64-manylinux_2_28",
}


def failure(version: str, system: str) -> str | None:
    command = ["uv", "pip", "compile", "--quiet", "pyproject.toml", "--constraint=constraints.txt"]
    command += ["--only-binary=:all:", f"--python-version={version}", f"--python-platform={system}"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return " ".join(run.stderr.split()) if run.returncode else None


if __name__ == "__main__":
    failures = 0
    for version, (name, system) in itertools.product(VERSIONS, SYSTEMS.items()):
        reason = failure(version, system)
        failures += reason is not None
        print(f"Python {version}, {name}: {reason or 'resolves'}", flush=True)
    sys.exit(failures)
