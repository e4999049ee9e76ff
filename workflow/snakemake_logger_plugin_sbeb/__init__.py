"""Snakemake finds `--logger sbeb` by this package's name."""

from sbeb_workflow.running.progress import LogHandler

__all__ = ["LogHandler"]
