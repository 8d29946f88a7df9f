#!/usr/bin/env bash
# Usage: with_slurm.sh FOLDER COMMAND...
# Runs COMMAND beside a one-node Slurm whose state and logs go to FOLDER. Needs root.
# The Slurm has network, mount and process namespaces of its own: it sees only loopback, its configuration covers
# the machine's only in there, and its daemons end with COMMAND.
set -euo pipefail

if [ $$ != 1 ]; then
    exec unshare --net --mount --uts --pid --fork --kill-child --mount-proc --propagation private bash "$0" "$@"
fi

mkdir -p "$1"/{etc,state,spool}
folder=$(realpath "$1")
shift
unset "${!SLURM_@}" "${!SBATCH_@}"

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # name resolution wants an address other than 127.0.0.1
mount -t tmpfs -o mode=755 tmpfs /run
mount --bind "$folder/etc" /etc/slurm
mkdir /run/munge
head -c 128 /dev/urandom >/run/munge/key
chmod 600 /run/munge/key

echo CgroupPlugin=cgroup/v1 >/etc/slurm/cgroup.conf
cat >/etc/slurm/slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=/run/munge/socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$folder/jobs.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=3600
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
END

munged --force --key-file=/run/munge/key --socket=/run/munge/socket --pid-file=/run/munge/pid \
    --seed-file=/run/munge/seed --log-file="$folder/munged.log"
slurmctld
slurmd
for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format=%T)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
echo "Slurm did not start:" >&2
tail "$folder"/*.log >&2
exit 1
