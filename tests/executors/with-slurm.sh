#!/usr/bin/env bash
# Run a command beside a real one-node Slurm: with-slurm.sh COMMAND...
# Needs root, and Debian's slurm-wlm, munge and iproute2.
#
# The cluster has namespaces of its own. Its only network is loopback, its files are in memory, and the
# kernel ends its every process with this script, however that ends.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [ $$ != 1 ]; then
  [ "$(id -u)" = 0 ] || { echo "Starting Slurm needs root." >&2; exit 1; }
  for tool in munged slurmctld slurmd sbatch ip; do
    command -v $tool >/dev/null || { echo "$tool is missing: apt-get install slurm-wlm munge iproute2" >&2; exit 1; }
  done
  exec unshare --net --uts --mount --pid --mount-proc --kill-child bash "$0" "$@"
fi

# Snakemake drops SLURM_CONF inside jobs, so the configuration has to be in its usual place.
home=/etc/slurm
unset SLURM_CONF
mount -t tmpfs -o mode=755 slurm $home
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # Slurm resolves no name on a host whose only address is 127.0.0.1.

await() {
  for _ in $(seq 300); do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.2
  done
  echo "Slurm did not start." >&2
  tail -n 20 $home/*.log >&2
  exit 1
}
idle() { [ "$(sinfo --noheader --format=%t)" = idle ]; }

cat >$home/slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost CPUs=2 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END
mkdir $home/state $home/spool
(umask 077; head -c 128 /dev/urandom >$home/munge.key)

munged --foreground --key-file=$home/munge.key --socket=$home/munge.socket \
  --pid-file=$home/munged.pid --seed-file=$home/munge.seed &>$home/munged.log &
await test -S $home/munge.socket
slurmctld -D &>$home/slurmctld.log &
await sinfo
slurmd -D &>$home/slurmd.log &
await idle

SVLAB_TEST_SLURM=1 "$@"
exit
