"""Searching many runs: interleavings, worst cases, and the protocol's own states."""
