"""Litmus tests in the formats of the herd tools, for x86 and for C."""
