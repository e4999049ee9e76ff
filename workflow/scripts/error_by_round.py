from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.figures.curves import by_round
from sbeb.figures.style import saved_figure
from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest
from sbeb.results.csv_files import read_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    rounds = read_csv(snakemake.input.rounds)
    summary = read_csv(snakemake.input.summary)
    with saved_figure(snakemake.output, manifest.simulated()) as figure:
        by_round(figure, rounds, summary, manifest)
