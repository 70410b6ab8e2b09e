"""A core and its parts: fork-join, the store buffer, spin elision and cycle accounting."""
