from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.figures.costs import against_cost
from sbeb.figures.style import saved_figure
from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest
from sbeb.results.costs import costs_by_round
from sbeb.results.csv_files import read_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    costs = read_csv(snakemake.input.costs)
    with saved_figure(snakemake.output, manifest.simulated()) as figure:
        against_cost(figure, costs, costs_by_round(manifest), manifest, snakemake.wildcards.cost)
