"""The row model m(y_t | u, inputs, earlier rows): a likelihood that is learned from simulations.

A simulation of T rows is one example for a posterior network, but T examples of how a row follows
from the parameters. In the order of their use:

    families.py    the distributions that a cell can have
    replicates.py  which of them each column has, and whether a row depends on earlier ones
    coding.py      a table's rows as the network takes them
    network.py     m itself, and memory.py what it recalls of earlier rows
    training.py    maximum likelihood on the simulations
    posteriors.py  each unit's posterior and marginal likelihood under m, by way of
                   normal_fit.py and quadrature.py
"""
