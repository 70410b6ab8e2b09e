"""Programs: the library's by name, and users' by function or by file."""
