"""The exhaustive search of accesses, over a graph of states."""
