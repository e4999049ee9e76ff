"""Figures from other sources, shown beside ours and never mixed into them."""

# Table 1 of Shen, Cai, Zhang and Blei (arXiv 2607.21843).
TABLE1_METHODS = ("fixed_prior", "sbeb", "oracle")
TABLE1 = {
    "linear_gaussian": (0.410, 0.034, 0.033),
    "nonlinear_static": (2.499, 1.181, 0.267),
    "oscillator": (0.057, 0.009, 0.003),
    "predator_prey": (0.569, 0.371, 0.006),
    "evolutionary": (4.641, 2.400, 0.687),
}

# The best data-space C2ST of any method in Tables 2 and 3 of Hoang and Koch (arXiv 2609.02622).
BEST_C2ST = {
    "two_moons_widebox": 0.498,
    "slcp_widebox": 0.530,
    "lotka_volterra_widebox": 0.675,
    "two_moons_shift_full": 0.502,
    "slcp_shift_full": 0.586,
    "lotka_volterra_shift_full": 0.903,
}
# The same tables' figures for the rivals. Their "NEB-it" is NEB in rounds.
RIVALS_C2ST = {
    "neb": dict(zip(BEST_C2ST, (0.588, 0.650, 0.964, 0.526, 0.592, 0.987), strict=True)),
    "neb_rounds": dict(zip(BEST_C2ST, (0.498, 0.611, 0.992, 0.502, 0.612, 0.992), strict=True)),
    "sourcerer": dict(zip(BEST_C2ST, (0.601, 0.855, 0.999, 0.536, 0.712, 0.993), strict=True)),
}

# (low, high). The first two are London's TSIR fit in Bjornstad's epimdr; the last is the range of
# cases over births in the 40 cities.
MEASLES_LITERATURE = {"beta0": (29.0, 29.0), "alpha": (0.97, 0.98), "rho": (0.41, 0.65)}
