"""The paper's algorithms, for use inside your own programs. None of them can see p, M or B."""

from stealtree.algorithms.forking import fork, parallel_for
from stealtree.algorithms.scans import prefix_sums, total

__all__ = ["fork", "parallel_for", "prefix_sums", "total"]
