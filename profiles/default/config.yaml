# Snakemake reads this by itself.

# Progress and failures alone. `--verbose` shows all, as .snakemake/log/ always does.
logger: sbeb
keep-going: true
rerun-incomplete: true
# The workflow itself finds what is out of date, so the other triggers could only waste work.
rerun-triggers: [mtime]
scheduler: greedy
show-failed-logs: true
