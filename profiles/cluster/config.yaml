# Any batch scheduler, by three commands: Slurm's if sbatch is found, and else those of OpenPBS and PBS Pro.
# For another scheduler, copy this folder and change them.
#   submit  gets a job's script, and prints the job's id
#   status  gets an id, and prints success, failed or running
#   cancel  gets ids
__use_yte__: true
__definitions__:
  - import shutil

executor: cluster-generic
jobs: 100
retries: 2
latency-wait: 60
configfile: workflow.yaml
# The plugin cannot cancel jobs while it is asking about them, so it asks seldom and quickly.
seconds-between-status-checks: 20
max-status-checks-per-second: 100

?if shutil.which("sbatch"):
  cluster-generic-submit-cmd: >-
    mkdir -p .snakemake/cluster_logs &&
    sbatch --parsable --job-name=svlab --output="${{SVLAB_NODE_LOGS:-.snakemake/cluster_logs}}/%j.log"
    --cpus-per-task={threads} --mem={resources.mem_mb}M --time={resources.runtime}
  cluster-generic-cancel-cmd: scancel
?else:
  # Without a job history PBS forgets how a job ended, so one that succeeds leaves a mark.
  cluster-generic-submit-cmd: |-
    submit() {{
      logs=.snakemake/cluster_logs
      mkdir -p $logs &&
      printf '#!/bin/sh\n(\n%s\n) && : >"%s"\n' "$(cat "$1")" "$1.success" >"$1.pbs" &&
      job=$(qsub -V -N svlab -j oe -o $logs/ \
        -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60)) "$1.pbs") &&
      printf %s "$1.success" >"$logs/$job.mark" &&
      echo "$job"
    }}; submit
  cluster-generic-cancel-cmd: qdel

# A reply that says nothing of the job counts as "running" 90 times in a row, which is about half an hour.
cluster-generic-status-cmd: |-
  status() {
    job=.snakemake/cluster_logs/$1
    if command -v sbatch >/dev/null
    then reply=$(squeue --noheader --states=all --format=%T --jobs="${1%;*}" 2>&1)
    else
      reply=$(qstat -x -f "$1" 2>&1)
      case $reply in *job_state*) ;; *) reply=$(qstat -f "$1" 2>&1) ;; esac
    fi </dev/null
    unclear=0
    case $reply in
      COMPLETED|*"job_state = F"*"Exit_status = 0"*) echo success ;;
      FAILED|CANCELLED|TIMEOUT|OUT_OF_MEMORY|NODE_FAIL|BOOT_FAIL|DEADLINE|PREEMPTED) echo failed ;;
      *"Invalid job id"*|*"job_state = F"*) echo failed ;;
      *"Unknown Job Id"*) test -e "$(cat "$job.mark" 2>/dev/null)" && echo success || echo failed ;;
      PENDING|CONFIGURING|RUNNING|COMPLETING|SUSPENDED|STOPPED|RESIZING|SIGNALING|STAGE_OUT|REQUEUE*|*_HOLD)
        echo running ;;
      *"job_state = "[BEHQRSTUW]*) echo running ;;
      *)
        unclear=$(cat "$job.unclear" 2>/dev/null)
        unclear=$((${unclear:-0} + 1))
        if [ $unclear -le 90 ] && mkdir -p "${job%/*}" && echo $unclear >"$job.unclear"
        then echo running
        else echo "Job $1 counts as failed. The scheduler keeps saying: $reply" >&2; echo failed
        fi ;;
    esac
    if [ $unclear = 0 ] && [ -s "$job.unclear" ]; then : >"$job.unclear"; fi
  }; status
