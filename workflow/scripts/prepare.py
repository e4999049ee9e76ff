from pathlib import Path
from typing import TYPE_CHECKING

from sbeb.data.prepare import prepare
from sbeb.data.sources import TIDY_SOURCES
from sbeb.pipeline.logs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    source = TIDY_SOURCES[f"data/{snakemake.wildcards.name}.csv"]
    prepare(source, Path(snakemake.input[0]), Path(snakemake.output[0]))
