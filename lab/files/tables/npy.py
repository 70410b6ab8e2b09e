"""NumPy's .npy files. The header is judged before the array is read, and nothing is unpickled."""

import io
import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from stealtree.files.tables.source import SizeCheck
from stealtree.host.output import note_source
from stealtree.memory.errors import InputError

MAGIC = b"\x93NUMPY"

_START = 2**14  # bytes; more than the longest header that NumPy accepts
_FIX = "save a plain numeric array with numpy.save"


def read_npy(path: Path, file: IO[bytes], size_check: SizeCheck) -> NDArray[Any]:
    """An array of one dimension or more."""
    note_source(path)
    start = io.BytesIO(file.read(_START))
    try:
        first = npy.read_magic(start) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(start)
        if min(shape, default=0) < 0:
            raise ValueError
    except Exception:  # A damaged header can raise nearly anything.
        raise InputError(f"{path} is damaged; {_FIX}") from None
    if dtype.kind not in "biufc":
        raise InputError(f"{path} holds {'pickled objects' if dtype.hasobject else dtype}; {_FIX}")
    size_check.array(shape, dtype.itemsize)
    data = bytearray(start.read())
    size = math.prod(shape) * dtype.itemsize
    while piece := file.read(2**20):  # to the very end, where a gzip file has its checksum
        data += piece[: max(size - len(data), 0)]
    try:
        return np.atleast_1d(np.ndarray(shape, dtype, data, order="F" if by_columns else "C"))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged; {_FIX}") from None
