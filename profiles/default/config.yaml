# Snakemake reads this by itself.

# Progress and failures alone. `--verbose` shows all, as .snakemake/log/ always does.
logger: sbeb
keep-going: true
rerun-incomplete: true
# A run's file name holds all that it depends on, so the other triggers could only waste work.
rerun-triggers: [mtime]
scheduler: greedy
show-failed-logs: true
