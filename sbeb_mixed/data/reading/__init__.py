"""From a file or a DataFrame to the columns and units of a table."""
