"""The library on a study's problem: its features, its fits, and what a run keeps of them."""
