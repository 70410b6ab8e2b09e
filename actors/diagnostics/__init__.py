"""Telling a user what went wrong in a run, and at which line."""
