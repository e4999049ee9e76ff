from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.figures.reference import against_references
from sbeb.figures.style import saved_figure
from sbeb.pipeline.logs import logged
from sbeb.results.aggregate import Manifest, population
from sbeb.results.csv_files import write_csv
from sbeb.results.reference import gaps

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    manifest = Manifest.read(snakemake.input.manifest)
    table = gaps(population(manifest), manifest)
    write_csv(table, snakemake.output.table)
    with saved_figure(snakemake.output[:2]) as figure:
        against_references(figure, table, manifest)
