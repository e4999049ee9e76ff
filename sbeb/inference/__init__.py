"""The SBEB loop and what it is made of. Nothing here knows a study or a config file."""
