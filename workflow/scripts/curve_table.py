from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest
from sbeb.results.tables import write_curve_table

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    write_curve_table(manifest, snakemake.wildcards.study, dict(snakemake.output.items()))
