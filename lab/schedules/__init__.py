"""Controlled execution: runs in which a schedule, and not time, decides what happens next."""
