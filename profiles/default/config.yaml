# Snakemake reads this by itself. The first three lines let --configfile take any encoding, and
# --config take dotted keys.
__use_yte__: true
__definitions__:
  - from sbeb.pipeline.config_files import serve_snakemake; serve_snakemake()

# Progress and failures alone. `--verbose` shows all, as .snakemake/log/ always does.
logger: sbeb
keep-going: true
rerun-incomplete: true
# A run's file name holds all that it depends on, so the other triggers could only waste work.
rerun-triggers: [mtime]
scheduler: greedy
show-failed-logs: true
