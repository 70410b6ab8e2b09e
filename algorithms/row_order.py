"""A warning for a matrix in rows that is given to an algorithm which wants it bit-interleaved."""

import inspect
import traceback
import warnings
from collections.abc import Mapping

import numpy as np

# By function: the parameters that are in BI order, and what to run instead.
_BIT_INTERLEAVED = {
    "transpose": (("a", "out"), 'st.run("transpose", a) or algorithms.rm_transpose'),
    "strassen": (("a", "b", "out"), 'st.run("strassen", a, b) or algorithms.rm_strassen'),
    "depth_n_mm": (("a", "b", "out"), 'st.run("depth-n-mm", a, b)'),
    "floyd_warshall": (("a", "out"), 'st.run("floyd-warshall", a)'),
    "rm_to_bi": (("out",), 'st.run("rm-to-bi", a), or a vector for out'),
    **dict.fromkeys(
        ("bi_to_rm_direct", "bi_to_rm_gapped", "bi_to_rm_fft"),
        (("a",), 'the vector that st.run("rm-to-bi", a) gives'),
    ),
}


def warn_of_rows(function: object, arguments: Mapping[str, object]) -> None:
    function = getattr(function, "func", function)  # through functools.partial
    if not str(getattr(function, "__module__", "")).startswith("stealtree.algorithms."):
        return
    name = getattr(function, "__name__", "")
    parameters, fix = _BIT_INTERLEAVED.get(name, ((), ""))
    for parameter in parameters:
        given = arguments.get(parameter)
        if isinstance(given, np.ndarray) and given.ndim == 2 and min(given.shape) > 2:
            warnings.warn(
                f"{name} takes {parameter} in bit-interleaved order, but a 2-D array is stored "
                f"row by row, so the answer will be wrong; use {fix}",
                stacklevel=_outside_stealtree(),
            )
            return


def _outside_stealtree() -> int:
    """The stack level of the caller's own line."""
    frames = enumerate(traceback.walk_stack(inspect.currentframe()))
    ours = ("stealtree.", "trio.")
    return next(
        (n for n, (f, _) in frames if not str(f.f_globals.get("__name__")).startswith(ours)), 1
    )
