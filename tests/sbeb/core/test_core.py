"""The core runs the paper's algorithm with nothing above it."""

import re
import subprocess
import sys

import pytest
from support import ROOT

RUN = """
import runpy, sys
runpy.run_path("examples/core_alone.py")
print(*{name.split(".")[1] for name in sys.modules if name.startswith("sbeb.")})
"""


@pytest.mark.slow
def test_the_example_finds_the_true_prior_with_the_core_alone():
    lines = subprocess.check_output([sys.executable, "-c", RUN], cwd=ROOT, text=True).splitlines()
    assert set(lines[-1].split()) == {"core", "arrays", "errors", "schema", "library"}
    first, last, (x, mean, sd) = (
        [float(v) for v in re.findall(r"\d\.\d+", lines[i])] for i in (0, -3, -2)
    )
    # Under N(0, 2^2), the posterior mean is x times 4 / (4 + 0.7^2).
    assert first[0] == pytest.approx(3 * 4 / 4.49, abs=0.15)
    assert last == pytest.approx([3, 1], abs=0.1)
    assert [mean, sd] == pytest.approx([3 + (x - 3) / 1.49, 0.7 / 1.49**0.5], abs=0.08)
