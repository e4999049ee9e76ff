"""The likelihood engine: a table's default. Read `loop.py` first.

It learns the row model m(y_t | u, inputs, earlier rows), a neural likelihood. A simulation of T
rows is one example for a posterior network, but T examples of how a row follows from u.

    The row model
    families/               the distributions that a cell can have, a file for each
    replicates.py           repeated runs, which choose the families and show what depends on what
    row_encoding.py         a table's rows as the network takes them
    row_network.py          m itself, and memory.py what it recalls of earlier rows
    learner.py              what it is trained on in each round, and batches.py the gradient steps
    simulated_tables.py     simulations in its own form

    Its use
    importance_sampling.py  each unit's posterior as weighted particles, by way of normal_fit.py
                            and quadrature.py
    marginal.py             the units' marginal likelihoods and scores under a population,
                            and information.py their information
    ascent.py               the population's steps towards the maximum
    maximum.py              the last steps, and the standard errors

    After a fit
    engine.py               what a finished fit asks of it, with unit_posteriors.py
    new_designs.py          further training for new units, and refit.py for a second opinion
    evidence.py             what `sbeb.compare` needs
"""
