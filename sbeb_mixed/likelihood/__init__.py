"""The likelihood engine: a table's default. Read `loop.py` first.

It learns the row model m(y_t | u, inputs, earlier rows), a neural likelihood. A simulation of T
rows is one example for a posterior network, but T examples of how a row follows from u.

    The row model
    families/               the distributions that a cell can have, a file for each
    replicates.py           repeated runs, which choose the families and show what depends on what
    shape.py                the model's first shape, and a larger one where residual_test.py finds
                            a fault. responses.py has the simulator's means, as further inputs
    row_encoding.py         a table's rows as the network takes them
    row_network.py          m itself, with memory.py for what it recalls, and passes.py for layers
    score_bias.py           how far its own error moves the posteriors
    learner.py              what it is trained on in each round, and batches.py the gradient steps
    effort.py               how many simulations and steps a round gets
    row_loss.py             a batch's loss, and its gradient
    simulated_tables.py     simulations in its own form

    Its use
    unit_likelihoods.py     m(y_i | u) for each of a table's units
    modes.py                the modes of each unit's posterior, by way of normal_fit.py
    importance_sampling.py  weighted particles about those, from quadrature.py
    marginal.py             the marginal likelihood as a smooth function of the population
    maximum.py              its maximum, and the standard errors there
    ascent.py               each round's steps, and where the next round simulates

    After a fit
    engine.py               what a finished fit asks of it, with unit_posteriors.py
    recovery.py             whether it puts simulated units where they are
    new_designs.py          further training for new units, and refit.py for a second opinion
    evidence.py             what `sbeb.compare` needs, and forecast.py `fit.forecast`
"""
