"""Searching many runs: interleavings and worst cases."""
