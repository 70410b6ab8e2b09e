"""A sweep's results file, in each of its formats."""
