"""The programs that the command line runs: the library's by name, and users' by file."""
