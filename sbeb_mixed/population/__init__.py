"""The population that the units' parameters come from, its estimate and its standard errors.

kinds.py             what a finished fit's population offers: draws, and its estimate
structure.py         which means, effects and covariances it has
normals.py           a normal or a mixture, and the P coordinates in which it moves
score.py             the score and information of the marginal likelihood in those;
                     posterior_scores.py gets them from a posterior network
newton.py            one step towards the maximum, with penalty.py
mixture.py           where the components of a mixture start
estimate.py          the estimate's covariance, and terms.py the rows of its table
"""
