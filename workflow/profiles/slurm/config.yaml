# Slurm, through Snakemake's official plugin. The rules state their own threads, memory, run time and GPU.
executor: slurm
jobs: 50
# Without this, --cores all would cap a job's threads at the submitting host's cores.
cores: 1024
latency-wait: 60
rerun-incomplete: true
# A job that hit its time limit gets twice the time, and goes on from its checkpoint.
retries: 2
# sacct would wait for ever on a cluster without accounting.
slurm-status-command: squeue
# Polls are up to 180 s apart, and the plugin turns to sacct if squeue forgets a job within three times this.
slurm-init-seconds-before-status-checks: 65
# The plugin does not submit a preempted job again, so Slurm must.
slurm-requeue: true
# Set these here, or add --default-resources slurm_account=... slurm_partition=...
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
