"""Studies that set the library beside a likelihood, and the study of a user's long table."""
