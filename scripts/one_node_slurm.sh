#!/usr/bin/env bash
# A private one-node Slurm on loopback, for testing profiles/slurm. Run it as root, on a machine
# with Debian's slurmctld, slurmd, slurm-client and munge.
#
#   scripts/one_node_slurm.sh start DIR    then: export PATH=DIR/bin:$PATH
#   scripts/one_node_slurm.sh stop DIR
set -euo pipefail

[ $# -eq 2 ] || { echo "usage: $0 start|stop DIR" >&2; exit 2; }
mkdir -p "$2"
dir=$(cd "$2" && pwd)
export SLURM_CONF="$dir/slurm.conf"
export PATH="$PATH:/usr/sbin"

free_port() {
  python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

stop() {
  [ ! -f "$dir/slurmctld.pid" ] || timeout 10 scancel --user "$(id -un)" || true
  for daemon in slurmd slurmctld munged; do
    [ -f "$dir/$daemon.pid" ] || continue
    pid=$(cat "$dir/$daemon.pid")
    # A leftover file may name a process that is no longer ours.
    if [ "$(cat "/proc/$pid/comm" 2>/dev/null)" = "$daemon" ]; then
      kill "$pid"
      timeout 10 tail --pid "$pid" -f /dev/null || true
    fi
    rm -f "$dir/$daemon.pid"
  done
}

start() {
  for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null ||
      { echo "$program is missing: apt-get install slurmctld slurmd slurm-client munge" >&2; exit 1; }
  done
  [ ! -f "$dir/slurmctld.pid" ] || { echo "Already started in $dir; stop it first." >&2; exit 1; }
  mkdir -p "$dir/state" "$dir/spool"
  (umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
  node=$(hostname -s)
  cat >"$SLURM_CONF" <<CONF
ClusterName=sbeb
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$dir/munge.socket
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(awk '/MemTotal/ {print int($2 / 1100)}' /proc/meminfo)
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
  # Snakemake's plugin clears SLURM_* inside a job, so these carry the config to every command.
  mkdir -p "$dir/bin"
  for program in sacct sacctmgr sbatch scancel scontrol sinfo squeue srun; do
    printf '#!/usr/bin/env bash\nSLURM_CONF=%q exec %q "$@"\n' \
      "$SLURM_CONF" "$(PATH=${PATH//"$dir/bin"/} command -v $program)" >"$dir/bin/$program"
    chmod +x "$dir/bin/$program"
  done
  trap stop EXIT
  munged --force --key-file "$dir/munge.key" --socket "$dir/munge.socket" \
    --pid-file "$dir/munged.pid" --log-file "$dir/munged.log" --seed-file "$dir/munge.seed"
  slurmctld
  slurmd
  for _ in $(seq 30); do
    if [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; then
      trap - EXIT
      echo "export PATH=$dir/bin:\$PATH"
      return
    fi
    sleep 1
  done
  echo "The node did not come up; see the logs in $dir." >&2
  exit 1
}

case $1 in
  start | stop) "$1" ;;
  *) echo "usage: $0 start|stop DIR" >&2; exit 2 ;;
esac
