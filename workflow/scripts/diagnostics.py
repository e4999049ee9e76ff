from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.figures.style import saved_figure
from sbeb.figures.units import predictive_check
from sbeb.pipeline.logs import logged
from sbeb.results import diagnostics
from sbeb.results.aggregate import Manifest
from sbeb.results.csv_files import write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    study = snakemake.wildcards.study
    write_csv(diagnostics.residuals(manifest, study), snakemake.output.residuals)
    write_csv(diagnostics.vpc(manifest, study), snakemake.output.vpc)
    with saved_figure(snakemake.output[:2], manifest.simulated(study)) as figure:
        predictive_check(figure, manifest, study)
