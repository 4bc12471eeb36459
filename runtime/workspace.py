"""The folder that jobs write to. An output appears there whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from filelock import FileLock, Timeout
from upath import UPath

from runtime.errors import InputError
from runtime.folders import swap
from runtime.progress import say
from runtime.storage import is_local, locate, read_json, remove, remove_drafts, write_json

# The underscore keeps Spark and Arrow from reading it as data.
MANIFEST = "_manifest.json"
_STAGING = ".staging"
_READY = ".ready"
_COPIES_AT_ONCE = 16


class Workspace:
    """A local or remote folder of job outputs, with locking and all-or-nothing publishing."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.root = locate(path)

    def __truediv__(self, name: str) -> UPath:
        return self.root / name

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the workspace for one job, and finish or clear what a killed job left.

        Only a local workspace is locked.
        """
        if not is_local(self.root):
            self._recover()
            yield
            return
        try:
            os.makedirs(str(self.root), mode=0o700, exist_ok=True)
        except OSError as error:
            raise InputError(f"workspace: cannot create {self.root} ({error.strerror}).") from None
        lock = FileLock(str(self.root / ".lock"))
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Another job is writing to {self.root}. Waiting for it.")
            lock.acquire()
        mask = os.umask(0o077)
        try:
            self._recover()
            yield
        finally:
            os.umask(mask)
            lock.release()

    @contextmanager
    def publish(self, name: str) -> Iterator[UPath]:
        """Yield a path to write a file or folder at. It replaces `name` only if the block succeeds."""
        stage = self.root / _STAGING / uuid.uuid4().hex
        stage.mkdir(parents=True)
        try:
            yield stage / name
        except BaseException:
            remove(stage)
            raise
        remove_drafts(stage)
        self._move_into_place(stage, name)

    @contextmanager
    def scratch(self) -> Iterator[UPath]:
        """Yield an empty folder that executors can write to, and remove it afterwards."""
        folder = self.root / _STAGING / uuid.uuid4().hex
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            remove(folder)

    @contextmanager
    def publish_together(self) -> Iterator[UPath]:
        """Yield an empty folder. If the block succeeds, each thing that it wrote there replaces its namesake."""
        with self.scratch() as folder:
            yield folder
            for entry in list(folder.iterdir()):
                with self.publish(entry.name) as target:
                    entry.fs.mv(entry.path, target.path, recursive=True)

    def manifest(self, name: str, *, written_by: str, newest_format: int) -> dict[str, Any]:
        """Read an output's manifest, refusing one that is missing or too new.

        `written_by` is the command that the error tells the user to run.
        """
        file = self.root / name / MANIFEST
        if not file.exists():
            raise InputError(f"{self.root / name}: nothing here yet. Run `claimsmith {written_by}` first.")
        manifest = read_json(file)
        require_format(str(self.root / name), manifest["format_version"], newest_format)
        return manifest

    def _move_into_place(self, stage: UPath, name: str) -> None:
        new, target = stage / name, self.root / name
        if not (is_local(target) and swap(str(new), str(target))):
            # No atomic swap here. The marker lets the next job finish the copy if this one dies in it.
            write_json(stage / _READY, name)
            _copy_over(new, target)
            (stage / _READY).unlink()
        remove(stage)

    def _recover(self) -> None:
        staging = self.root / _STAGING
        for stage in list(staging.iterdir()) if staging.exists() else []:
            if (stage / _READY).exists() and (stage / _READY).stat().st_size:
                self._move_into_place(stage, read_json(stage / _READY))
            elif is_local(stage):
                # Elsewhere there is no lock, so the folder may belong to a job that is still running.
                remove(stage)


def require_format(what: str, found: int, newest: int) -> None:
    """Raise `InputError` if a stored format version is newer than this Claimsmith reads."""
    if found > newest:
        raise InputError(f"{what} has format version {found}, and this Claimsmith reads up to {newest}. Upgrade it.")


def _copy_over(new: UPath, target: UPath) -> None:
    if new.is_file():
        new.fs.cp_file(new.path, target.path)
        return
    # The manifest goes first and comes back last, so that no job reads a folder that is half copied.
    remove(target / MANIFEST)
    remove(target)
    names = [file.removeprefix(new.path).lstrip("/") for file in new.fs.find(new.path)]
    for batch in ([name for name in names if name != MANIFEST], [name for name in names if name == MANIFEST]):
        for folder in {(target / name).parent for name in batch}:
            folder.mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor(_COPIES_AT_ONCE) as pool:
            list(pool.map(lambda name: new.fs.cp_file((new / name).path, (target / name).path), batch))
