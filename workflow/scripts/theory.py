from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

import pandas as pd

from sbeb.figures.style import saved_figure
from sbeb.figures.theorem import convergence
from sbeb.pipeline.logs import logged
from sbeb.results.csv_files import write_csv
from sbeb.theory import erasure_experiment

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    table = pd.DataFrame(erasure_experiment())
    write_csv(table, snakemake.output.table)
    with saved_figure(snakemake.output[:2]) as figure:
        convergence(figure, table)
