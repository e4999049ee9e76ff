"""What the Snakemake workflow calls: from a config, to runs, to result files."""
