# For any scheduler with a submit command. Copy this folder, keep the three commands of your
# scheduler, and name the copy with --profile. The job needs the environment of the submitting shell.
executor: cluster-generic
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60
# Without software-deployment, a job takes `python` from the PATH that owc hands it. With it,
# Snakemake writes the interpreter's path unquoted, and a space in that path breaks every job.
shared-fs-usage: [input-output, persistence, source-cache, sources, storage-local-copies]

# The submit command prints a job id. The status command is given that id and prints running,
# success or failed; without one, Snakemake would wait for ever for a job that was cancelled.

# Slurm.
cluster-generic-submit-cmd: >-
  mkdir -p logs/cluster && sbatch --parsable --export=ALL --job-name=owc-{rule} --ntasks=1
  --mem={resources.mem_mb} --time={resources.runtime} --output=logs/cluster/%j.log
# A squeue that fails says nothing of the job, as when the controller is busy: ask again later. Of a
# job that the controller has forgotten, only the accounting can tell.
cluster-generic-status-cmd: >-
  status() { owc_state=$(squeue </dev/null -h -t all -o %T -j "$1" 2>&1) ||
  owc_state="squeue ended with $?: $owc_state";
  case $owc_state in ""|*"Invalid job id"*)
  owc_state=$(sacct -n -X -P -o State -j "$1" 2>/dev/null); : "${owc_state:=FAILED}";; esac;
  case $owc_state in "squeue ended with 127"*) echo failed;;
  "squeue ended"*) echo "$owc_state" >&2; echo running;;
  *COMPLETED*) echo success;;
  *FAIL*|*CANCELLED*|*TIMEOUT*|*OUT_OF_MEMORY*|*DEADLINE*|*PREEMPTED*|*REVOKED*|*SPECIAL_EXIT*)
  echo failed;; *) echo running;; esac; }; status
cluster-generic-cancel-cmd: scancel

# PBS Professional or OpenPBS, with job history on. Never run: adapt to your site.
# cluster-generic-submit-cmd: >-
#   mkdir -p logs/cluster && qsub -V -N owc-{rule} -j oe -o logs/cluster/
#   -l select=1:ncpus=1:mem={resources.mem_mb}mb -l walltime=$((60 * {resources.runtime}))
# cluster-generic-status-cmd: >-
#   status() { case $(qstat -x -f "$1") in *"Exit_status = 0"*) echo success;;
#   *"job_state = F"*) echo failed;; *) echo running;; esac; }; status
# cluster-generic-cancel-cmd: qdel

# SGE. Never run: adapt to your site. A job that has left the queue counts as a success, and
# Snakemake then fails it if its output is missing.
# cluster-generic-submit-cmd: >-
#   mkdir -p logs/cluster && qsub -terse -V -cwd -S /bin/sh -N owc-{rule} -j y -o logs/cluster/
#   -l mem_free={resources.mem_mb}M -l h_rt=$((60 * {resources.runtime}))
# cluster-generic-status-cmd: >-
#   status() { case $(qstat -j "$1" 2>&1) in *"do not exist"*) echo success;;
#   *) echo running;; esac; }; status
# cluster-generic-cancel-cmd: qdel
