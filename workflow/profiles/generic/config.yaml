# Any scheduler, through three commands. These are Slurm's; docs/clusters.md has PBS's.
executor: cluster-generic
jobs: 50
cores: 1024
latency-wait: 60
rerun-incomplete: true
# A job that hit its time limit gets twice the time, and goes on from its checkpoint.
retries: 2
# It is given the job's script, which lists any slurm_account and slurm_partition.
cluster-generic-submit-cmd: >-
  mkdir -p .snakemake/cluster && sh -c 'sbatch --parsable --job-name={rule} --output=.snakemake/cluster/%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
  $([ {resources.gpu} = 0 ] || echo --gpus={resources.gpu})
  $(grep -oE "\"slurm_(account|partition)\": \"?[[:alnum:]_.,-]+" "$1" | sed -E "s/.slurm_([a-z]+).: \"?/--\1=/") "$1"' submit
# It is given the job's number. squeue forgets a job some minutes after its end, and sacct may then know. If neither
# does, the job is over, and Snakemake judges it by its outputs.
cluster-generic-status-cmd: >-
  sh -c 'state=$(squeue -h -t all -o %T -j "${1%%;*}" 2>&1); case $state in ""|*"Invalid job id"*)
  state=$(sacct -nXP -o State -j "${1%%;*}" 2>/dev/null | tail -n 1 | grep . || echo COMPLETED);; esac;
  case $state in COMPLETED) echo success;;
  BOOT_FAIL|CANCELLED*|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT) echo failed;;
  *) echo running;; esac' status
cluster-generic-cancel-cmd: scancel
