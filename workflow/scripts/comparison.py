from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest
from sbeb.results.comparison import comparison
from sbeb.results.csv_files import write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    write_csv(comparison(Manifest.read(snakemake.input.manifest)), snakemake.output.table)
