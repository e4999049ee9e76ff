"""What is asked of a finished fit, whichever engine made it."""
