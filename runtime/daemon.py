"""Spark's parent of Python workers, with the kernels imported and compiled, so that a new worker starts at once."""

import gc
import importlib

from runtime.compiled import compile_all
from runtime.spark.internals import worker_daemon
from runtime.spark.packed_tables import forget_zip_importers

PRELOADED = (
    "features.build",
    "features.tasks.build",
    "ldm.build_stage",
    "pyarrow.acero",
    "upath.implementations.local",
)

if __name__ == "__main__":
    serve_workers = worker_daemon()
    for library in PRELOADED:
        importlib.import_module(library)
    compile_all()
    forget_zip_importers()
    # Otherwise every full collection in a worker walks, and so copies, all that was imported.
    gc.freeze()
    serve_workers()
