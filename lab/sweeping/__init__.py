"""Running a grid of settings into one CSV file."""
