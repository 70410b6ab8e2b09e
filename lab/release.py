"""Which release this is. Everything that users store names it."""

VERSION = "0.3.0"
