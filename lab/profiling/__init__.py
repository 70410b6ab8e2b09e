"""Measuring a row of the paper's Table 1 for any fork-join program."""
