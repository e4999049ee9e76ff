"""All that touches Snakemake itself."""
