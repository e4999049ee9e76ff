"""Studies. Each is one module that says what its units are, how they are simulated and
summarised, and how an estimate is scored. `base` has the interface.
"""

from sbeb.studies.base import Estimate, PeerValue, Problem, Study
from sbeb.studies.synthetic import SyntheticStudy

__all__ = ["Estimate", "PeerValue", "Problem", "Study", "SyntheticStudy"]
