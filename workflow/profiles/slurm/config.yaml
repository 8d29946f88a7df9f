# Slurm, through Snakemake's official plugin. The rules state their own threads, memory, run time and GPU.
executor: slurm
jobs: 50
# Without this, --cores all would cap a job's threads at the submitting host's cores.
cores: 1024
latency-wait: 60
rerun-incomplete: true
# A job that hit its time limit goes on from its checkpoint.
retries: 2
# sacct would wait for ever on a cluster without accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Set these here, or add --default-resources slurm_account=... slurm_partition=...
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
