"""The path at which release 0.1.0 had `add_up`."""

from stealtree.result.totals import add_up as tally

__all__ = ["tally"]
