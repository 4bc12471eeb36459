"""Spark's parent of Python workers, with the kernels already imported, so that a new worker starts at once."""

import gc
import importlib

from pyspark.daemon import manager

_PRELOADED = ("features.building", "ldm.stages")

if __name__ == "__main__":
    for library in _PRELOADED:
        importlib.import_module(library)
    # Or every full collection in a worker walks, and so copies, all that was imported.
    gc.freeze()
    manager()
