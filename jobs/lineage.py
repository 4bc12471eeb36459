"""A job refuses inputs that do not belong together."""

from features.matrices import Matrices, open_matrices
from jobs.config import Config
from ldm.store import find_records
from runtime.errors import InputError
from runtime.tracking import flattened
from runtime.workspace import Workspace

_SHAPE_THE_MATRICES = ("cost_basis", "periods.", "features.", "source.as_of")


def current_matrices(config: Config, workspace: Workspace, renewal_setting: str) -> Matrices:
    """The matrices, if they are what this config and these records would give."""
    matrices = open_matrices(workspace)
    manifest = matrices.manifest
    built, wanted = flattened(manifest["config"]), flattened(config.recorded())
    for key in built.keys() & wanted.keys():
        if key.startswith((*_SHAPE_THE_MATRICES, renewal_setting)) and built[key] != wanted[key]:
            raise InputError(
                f"The matrices were built with {key} = {built[key]}, and the config has {wanted[key]}. "
                "Rerun `claimsmith build-features`, or give both jobs the same setting."
            )
    records = find_records(workspace, config.features.ldm_version)
    if records is not None and records.load.id != manifest["load_id"]:
        raise InputError(
            f"The matrices come from version {manifest['ldm_version']} of the records, and version {records.version} "
            "holds another load. Rerun `claimsmith build-features`."
        )
    return matrices
