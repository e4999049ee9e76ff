"""Snakemake finds `--logger sbeb` by this package's name."""

from sbeb.pipeline.progress import LogHandler

__all__ = ["LogHandler"]
