from typing import TYPE_CHECKING

from sbeb.pipeline.logs import logged
from sbeb.pipeline.manifest import write_records

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    write_records(snakemake.input[0], snakemake.output.config, snakemake.output.provenance)
