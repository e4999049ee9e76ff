from sbeb.pipeline import warm

warm.hand_over()  # before the slow imports

from typing import TYPE_CHECKING

from sbeb.files import write_atomically
from sbeb.pipeline.logs import logged
from sbeb.pipeline.record import Record

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    for run, path in zip(snakemake.input.runs, snakemake.output, strict=True):
        write_atomically(path, Record.read(run, "fit").arrays["fit"].tobytes())
