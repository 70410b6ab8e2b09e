"""Answers drawn from the event stream of a recorded run."""
