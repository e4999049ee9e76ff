"""Simulators: plain, batched functions of arrays. The first axis runs over draws."""
