"""The `stealtree` command."""
