"""What `neb` and `sourcerer` share. Their papers call the prior a source.

surrogate.py   a model of the simulator, p(x | z), that has a gradient
generator.py   the source: a network from noise to parameters
settings.py    the settings of their networks
matmul.py      only makes both quicker

All but settings.py import torch, so a method's file imports them inside its functions.
"""
