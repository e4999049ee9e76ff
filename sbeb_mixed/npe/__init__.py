"""The engine of neural posterior estimation (NPE): the core's loop, and what is added to it.

It fits arrays and summaries. For a table, it is the likelihood engine's pilot, or its fallback.

    rounds.py          runs the core's loop on a spec
    schedule.py        which prior each round uses: averaged_prior.py, then newton_prior.py
    engine.py          what a finished fit asks of the trained network
    pilot.py           a table's first rough fit
    pooling.py, gaps.py, embedding.py
                       features for tables, for gaps, from a user's module, and in old files
    outliers.py        the units that are left out of the population
"""
