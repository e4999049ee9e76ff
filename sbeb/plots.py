"""`sbeb.plots` is the library's module of that name."""

import sys

from sbeb import library

sys.modules[__name__] = library.plots
