from pathlib import Path
from typing import TYPE_CHECKING

from sbeb.data.prepare import prepare
from sbeb.data.sources import SOURCES
from sbeb.pipeline.logs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    raw = Path(snakemake.input[0])
    prepare(SOURCES[raw.name], raw, Path(snakemake.output[0]))
