"""What is asked of a finished fit: tables, draws, predictions, checks and export."""
