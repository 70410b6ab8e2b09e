"""Cache coherence: the protocols' tables, and the caches and directories that follow them."""
