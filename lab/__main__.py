"""`python -m stealtree`."""

from stealtree.cli.main import main

main()
