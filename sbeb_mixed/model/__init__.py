"""The user's side: the simulator and its workers, the starting prior and the bounds."""
