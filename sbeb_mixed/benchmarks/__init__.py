"""Side-by-side timings. Each module's `run` returns the rows of one CSV file."""
