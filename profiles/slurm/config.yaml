# snakemake --profile profiles/slurm
executor: slurm
jobs: 100
latency-wait: 60

# Most runs take seconds, so 20 share one Slurm job and go one after another. This keeps them
# in turn; a run with `workers` or `threads` still gets a CPU for each.
cores: 1
groups:
  aggregate: reporting
  curve_table: reporting
  learning_curve: reporting
  learned_prior: reporting
  error_by_round: reporting
  population: reporting
  units: reporting
  sweep: reporting
  ablation: reporting
group-components:
  runs: 20

# Most clusters want these:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
