# Memory and time come from the rules. docs/clusters.md shows how to set account and partition.
executor: slurm
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60

# The default, sacct, waits for ever on a cluster that keeps no accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Otherwise the job's command passes through one more shell, which expands a $ in a path.
slurm-pass-command-as-script: true
