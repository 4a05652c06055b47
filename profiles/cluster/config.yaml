# Any batch scheduler, by three commands: Slurm's if sbatch is found, and else those of OpenPBS and PBS Pro.
# For another scheduler, copy this folder and change them.
#   submit  gets a job's script, and prints the job's id
#   status  gets an id, and prints success, failed or running; "running" also if the scheduler does not answer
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
    sbatch --parsable --job-name=svlab --output=.snakemake/cluster_logs/%j.log
    --cpus-per-task={threads} --mem={resources.mem_mb}M --time={resources.runtime}
  cluster-generic-status-cmd: |-
    status() {
      state=$(squeue --noheader --states=all --format=%T --jobs="${1%;*}" 2>&1 </dev/null)
      case $state in
        COMPLETED) echo success ;;
        FAILED|CANCELLED|TIMEOUT|OUT_OF_MEMORY|NODE_FAIL|BOOT_FAIL|DEADLINE|PREEMPTED|*"Invalid job id"*)
          echo failed ;;
        *) echo running ;;
      esac
    }; status
  cluster-generic-cancel-cmd: scancel
?else:
  cluster-generic-submit-cmd: >-
    mkdir -p .snakemake/cluster_logs &&
    qsub -V -N svlab -j oe -o .snakemake/cluster_logs/
    -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
  cluster-generic-status-cmd: |-
    status() {
      state=$(qstat -x -f "$1" 2>&1 </dev/null)
      case $state in
        *"job_state = F"*"Exit_status = 0"*) echo success ;;
        *"job_state = F"*|*"Unknown Job Id"*) echo failed ;;
        *) echo running ;;
      esac
    }; status
  cluster-generic-cancel-cmd: qdel
