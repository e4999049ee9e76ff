from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.figures.style import saved_figure
from sbeb.figures.units import units_in_bands
from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    study = snakemake.wildcards.study
    with saved_figure(snakemake.output, manifest.simulated(study)) as figure:
        units_in_bands(figure, manifest, study)
