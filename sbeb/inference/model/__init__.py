"""The user's side: simulator, starting prior, names and bounds. It knows no other room."""
