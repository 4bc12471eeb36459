"""The services that every job needs: Spark, config loading, errors, files and the report page.

Import from the modules, so that the command line starts without Spark or pandas.
"""

import os

from runtime.errors import CheckFailure, InputError

# OpenMP's threads would spin while they wait, which on a busy machine slows LightGBM many times over. It reads this
# once, as it is loaded.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

__all__ = ["CheckFailure", "InputError"]
