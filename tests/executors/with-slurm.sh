#!/usr/bin/env bash
# Run a command beside a real one-node Slurm: with-slurm.sh COMMAND...
# Needs root, and the Debian packages below. With ACCOUNTING=1 it has an accounting database too.
#
# The cluster has namespaces of its own. Its only network is loopback, its files are in memory, and the
# kernel ends its every process with this script, however that ends. It kills a job that uses more memory than
# it asked for. A job in the partition `urgent` preempts others, which only `requeued` puts back in the queue.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
packages="slurm-wlm munge iproute2 slurmdbd mariadb-server"

if [ $$ != 1 ]; then
  [ "$(id -u)" = 0 ] || { echo "Starting Slurm needs root." >&2; exit 1; }
  for tool in munged slurmctld slurmd sbatch ip ${ACCOUNTING:+slurmdbd mariadbd}; do
    command -v $tool >/dev/null || { echo "$tool is missing: apt-get install $packages" >&2; exit 1; }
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

start_accounting() {
  local database=(--no-defaults --user=root --datadir=$home/database --innodb-log-file-size=16M)
  mariadb-install-db "${database[@]}" &>$home/database.log
  mariadbd "${database[@]}" --socket=$home/database.socket --bind-address=127.0.0.1 &>>$home/database.log &
  await mariadb --no-defaults --socket=$home/database.socket \
    --execute="GRANT ALL ON slurm_acct_db.* TO slurm@localhost IDENTIFIED BY 'test'"
  install --mode=600 /dev/stdin $home/slurmdbd.conf <<END
DbdHost=localhost
AuthInfo=socket=$home/munge.socket
PidFile=$home/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=slurm
StoragePass=test
END
  cat >>$home/slurm.conf <<END
AccountingStorageType=accounting_storage/slurmdbd
AccountingStoragePass=$home/munge.socket
END
  slurmdbd -D &>$home/slurmdbd.log &
  await sacctmgr show cluster
}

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
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost CPUs=2 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
PartitionName=requeued Nodes=ALL PreemptMode=REQUEUE
PartitionName=urgent Nodes=ALL PriorityTier=2
END
mkdir $home/state $home/spool
(umask 077; head -c 128 /dev/urandom >$home/munge.key)

munged --foreground --key-file=$home/munge.key --socket=$home/munge.socket \
  --pid-file=$home/munged.pid --seed-file=$home/munge.seed &>$home/munged.log &
await test -S $home/munge.socket
[ -z "${ACCOUNTING:-}" ] || start_accounting
slurmctld -D &>$home/slurmctld.log &
await sinfo
slurmd -D &>$home/slurmd.log &
await idle

SVLAB_TEST_SLURM=1 "$@"
exit
