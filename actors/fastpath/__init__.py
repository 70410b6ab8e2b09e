"""Shortcuts that give the very ticks and counts of stepping each operation."""
