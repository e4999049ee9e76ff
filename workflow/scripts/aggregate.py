from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest
from sbeb.results.tables import write_tables

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    write_tables(Manifest.read(snakemake.input.manifest), dict(snakemake.output.items()))
