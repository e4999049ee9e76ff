"""Algorithms 1 and 2 of the paper. They need only arrays and settings.

Read it in this order. `examples/core_alone.py` runs it.

    loop.py         the algorithm, on one screen
    settings.py     B, T and the options of training
    simulations.py  one round's pairs of parameters and data
    priors.py       p_0(z), and the average of the posteriors that replaces it
    trust_region.py our limit on that move, and convergence.py whether it has ended
    posteriors.py   q(z; x_i) for the observed units, after a round
    training.py     what a round trains on, and descent.py how it finds the arg min
    network.py      q itself, with families.py for its output and scaling.py for its input

`fast/` and `patterns.py` only make training quicker, and can be passed over.

    The paper   The code     Shape
    z           u            (B, d)   parameters: z itself, or in the library log z and the like
    x           features     (B, k)   a unit's data as a vector, or summaries of them
    i           units        (B,)     indices of the n observed units

`loop.py` keeps the paper's letters. Inside the network, v is u standardised.
"""
