from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.files import write_atomically
from sbeb.pipeline.logs import logged
from sbeb.results import diagnostics
from sbeb.results.aggregate import Manifest

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    write_atomically(snakemake.output[0], diagnostics.reading(manifest, snakemake.wildcards.study))
