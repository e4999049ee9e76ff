from pathlib import Path
from typing import TYPE_CHECKING

from sbeb.data.download import download
from sbeb.data.sources import SOURCES
from sbeb.pipeline.logs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    download(SOURCES[snakemake.wildcards.file], Path(snakemake.output[0]))
