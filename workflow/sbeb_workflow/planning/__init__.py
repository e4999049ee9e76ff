"""From a config to its runs, their names, and the files that follow from them."""
