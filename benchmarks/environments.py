"""A script that creates a rival's environment under a folder, and prints its interpreter's path.

FEMR needs an older `meds` than our tests do, and ACES pins packages of its own, so neither shares our environment.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

RELEASE_1 = "d15711c"
_INSTALLS = {
    # FEMR's declared dependencies include torch, which its count featurizer never imports.
    "femr": (
        ("meds==0.3.3", "meds_reader==0.1.16", "msgpack", "numpy", "pandas", "polars", "pyarrow", "scipy"),
        ("--no-deps", "femr==0.2.4"),
    ),
    "aces": (("es-aces==0.7.3", "polars==1.44.2"),),
}
_USED_MODULES = {"femr": "femr.featurizers", "aces": "aces.query"}


def rival_python(rival: str, folder: Path) -> Path:
    """Return the interpreter of a rival's environment, creating the environment unless a finished one is there."""
    home, installs = folder.absolute() / f"{rival}-environment", _INSTALLS[rival]
    python, finished = home / "bin" / "python", home / "installed.txt"
    if finished.is_file() and finished.read_text() == repr(installs) and python.exists():
        return python
    print(f"Installing {rival.upper()} into {home}", file=sys.stderr)
    pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    commands = [
        [sys.executable, "-m", "venv", "--clear", str(home)],
        *([*pip, *packages] for packages in installs),
        [str(python), "-c", f"import {_USED_MODULES[rival]}"],
    ]
    for command in commands:
        subprocess.run(command, check=True, stdout=sys.__stderr__, env=own_packages_only())
    finished.write_text(repr(installs))
    return python


def release_1_python(folder: Path) -> Path:
    """Return the interpreter of an environment with Claimsmith's first release and its locked libraries."""
    home, repository = folder.absolute() / "release-1-environment", Path(__file__).parents[1]
    python, finished, source = home / "bin" / "python", home / "installed.txt", home / "source"
    if finished.is_file() and python.exists():
        return python
    print(f"Installing release 1 into {home}", file=sys.stderr)
    pip: list[str | Path] = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    commands: list[list[str | Path]] = [
        [sys.executable, "-m", "venv", "--clear", home],
        ["git", "clone", "--quiet", "--no-checkout", repository, source],
        ["git", "-C", source, "checkout", "--quiet", RELEASE_1],
        [*pip, "-r", source / "requirements.lock"],
        [*pip, "--no-deps", source],
    ]
    for command in commands:
        subprocess.run(command, check=True, stdout=sys.__stderr__, env=own_packages_only())
    finished.write_text(RELEASE_1)
    return python


def run_rival(*command: str | Path) -> None:
    """Run a program of a rival's environment, and show what it printed only if it fails."""
    done = subprocess.run(command, env=own_packages_only(), stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[0]} exited with {done.returncode}:\n{done.stdout}")


def own_packages_only() -> dict[str, str]:
    """Copy the environment variables without `PYTHONPATH`, so that another interpreter cannot see our packages."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.environments", description=__doc__)
    parser.add_argument("rival", choices=list(_INSTALLS))
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    print(rival_python(given.rival, given.folder))
