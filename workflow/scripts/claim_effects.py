from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.figures.claims import claim_effects
from sbeb.figures.style import saved_figure
from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest
from sbeb.results.csv_files import read_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    effects = read_csv(snakemake.input.effects)
    verdicts = read_csv(snakemake.input.verdicts)
    with saved_figure(snakemake.output, manifest.simulated()) as figure:
        claim_effects(figure, effects, verdicts, manifest)
