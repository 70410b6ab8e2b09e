"""The event stream of a recorded run, as it is written."""
