# Any scheduler, through three commands. These are Slurm's; docs/clusters.md has PBS's.
# Add your --account and --partition to sbatch, or set SBATCH_ACCOUNT and SBATCH_PARTITION.
executor: cluster-generic
jobs: 50
cores: 1024
latency-wait: 60
rerun-incomplete: true
# A job that hit its time limit goes on from its checkpoint.
retries: 2
default-resources:
  gpu: 0
cluster-generic-submit-cmd: >-
  mkdir -p .snakemake/cluster && sbatch --parsable --job-name={rule} --output=.snakemake/cluster/%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  $([ {resources.gpu} = 0 ] || echo --gpus={resources.gpu})
# It is given the job's number. squeue forgets a job some minutes after its end, and sacct then knows.
cluster-generic-status-cmd: >-
  sh -c 'case $(squeue -h -t all -o %T -j "${1%%;*}" 2>/dev/null | grep . || sacct -nXP -o State -j "${1%%;*}") in
  COMPLETED) echo success;;
  BOOT_FAIL|CANCELLED*|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT) echo failed;;
  *) echo running;; esac' status
cluster-generic-cancel-cmd: scancel
