"""Simulated memory: arrays, stacks, caches and coherence. Plain state machines, free of Trio."""
