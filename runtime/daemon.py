"""Spark's parent of Python workers, with the kernels imported and compiled, so that a new worker starts at once."""

import gc
import importlib

from pyspark.daemon import manager

from runtime.compiled import compile_all

_PRELOADED = ("features.building", "ldm.stages")

if __name__ == "__main__":
    for library in _PRELOADED:
        importlib.import_module(library)
    compile_all()
    # Or every full collection in a worker walks, and so copies, all that was imported.
    gc.freeze()
    manager()
