"""Loops compiled by Numba, for work that whole-array operations would need a sort or many passes for."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, wraps
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

from runtime.arrays import Floats, Hashes, Ints, Mask
from runtime.progress import warn

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Array:
    dtype: str
    dimensions: int = 1
    written: bool = False

    def accept(self, values: Any) -> Any:
        """Convert an argument to the declared type, unless the loop writes to it."""
        if self.written:
            return values
        return values.astype(self.dtype, order="C" if self.dimensions == 1 else "K", casting="same_kind", copy=False)

    @property
    def layout(self) -> Literal["C", "A"]:
        """Return Numba's layout code: contiguous for a vector, and any for a table, which may be a slice of columns."""
        return "C" if self.dimensions == 1 else "A"


# What a loop only reads is converted to the type named, so 32 bits are for days and for positions within a batch.
# What it fills must already have the type.
Int32s = Annotated[Ints, _Array("int32")]
Int64s = Annotated[Ints, _Array("int64")]
UInt64s = Annotated[Hashes, _Array("uint64")]
Bytes = Annotated[NDArray[np.uint8], _Array("uint8")]
Float32s = Annotated[Floats, _Array("float32")]
Float64s = Annotated[Floats, _Array("float64")]
Flags = Annotated[Mask, _Array("bool")]
Int32Table = Annotated[Ints, _Array("int32", 2)]
Float64Table = Annotated[Floats, _Array("float64", 2)]
FilledInt32s = Annotated[Ints, _Array("int32", written=True)]
FilledUInt64s = Annotated[Hashes, _Array("uint64", written=True)]
FilledFloat64Table = Annotated[Floats, _Array("float64", 2, written=True)]
FilledFloat64s = Annotated[Floats, _Array("float64", written=True)]
FilledFloat32s = Annotated[Floats, _Array("float32", written=True)]

_LOOPS: list[Callable[[], Any]] = []


def compiled(loop: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a loop so that Numba compiles it at its first call, with every index checked.

    It is compiled for the one set of types that its annotations name. It takes positional arguments, and may call no
    other function of ours. An unsigned index is quicker, since it is not tested for counting from the end.
    """
    hints = get_type_hints(loop, include_extras=True)
    kinds = [getattr(hints[name], "__metadata__", [hints[name]])[0] for name in inspect.signature(loop).parameters]
    machine_code = cache(lambda: _compile(loop, kinds))
    _LOOPS.append(machine_code)

    @wraps(loop)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        pairs = zip(kinds, given, strict=True)
        return machine_code()(*(kind.accept(each) if isinstance(kind, _Array) else kind(each) for kind, each in pairs))

    return call


def compile_all() -> None:
    """Compile every `@compiled` loop that has been imported."""
    for machine_code in _LOOPS:
        machine_code()


def _compile(loop: Callable[..., Any], kinds: list[Any]) -> Callable[..., Any]:
    # Numba is slow to import, and most commands run no loop.
    from numba import from_dtype, njit, types

    signature = tuple(
        types.Array(from_dtype(np.dtype(kind.dtype)), kind.dimensions, kind.layout, not kind.written)
        if isinstance(kind, _Array)
        else from_dtype(np.dtype(kind))
        for kind in kinds
    )
    # Numba lists a cache file before it writes it. Under a name used before, another worker could load the old code.
    source = inspect.getsource(sys.modules[loop.__module__]) + repr(signature)
    loop.__qualname__ += f"_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    try:
        return njit([signature], boundscheck=True, cache=True)(loop)
    except (OSError, RuntimeError):
        _warn_of_no_cache()
        return njit([signature], boundscheck=True)(loop)


@cache
def _warn_of_no_cache() -> None:
    warn("compiled code cannot be saved here, so each worker compiles it again. Give it a home it can write to.")
