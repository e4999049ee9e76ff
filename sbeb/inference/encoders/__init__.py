"""What turns a unit's data into the features that the network sees. It knows arrays only."""
