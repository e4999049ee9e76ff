# snakemake --profile profiles/slurm
executor: slurm
jobs: 100
latency-wait: 60

# Most runs take seconds, so 20 share one Slurm job and go one after another. This keeps them
# in turn; a run with `workers` or `threads` still gets a CPU for each.
cores: 1
group-components:
  runs: 20
  reporting: 1000  # the tables and figures share one job

# Most clusters want these:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
