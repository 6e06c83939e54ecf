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

# The submit command must print the job's id alone, so it picks that from whatever else a site
# prints. The status command is given the id and prints running, success or failed; without one,
# Snakemake would wait for ever for a job that was cancelled. A scheduler that does not answer says
# nothing of the job, which is asked about again. Snakemake fails a "success" that left no output.
# Snakemake also tries each command as a path, so a slash must come within its first 255 characters.

# Slurm. Where there are several clusters, an id reads 101;west.
cluster-generic-submit-cmd: >-
  submit() ( mkdir -p logs/cluster && owc_reply=$(sbatch --parsable --export=ALL
  --job-name=owc-{rule} --ntasks=1 --mem={resources.mem_mb} --time={resources.runtime}
  --output=logs/cluster/%j.log "$1") || exit;
  owc_id=$(echo "$owc_reply" | sed -n -E -e 's/^Submitted batch job //' -e 's/ on cluster /;/'
  -e '/^[0-9]+(;[[:alnum:]._-]+)?$/p' | tail -n 1);
  echo "${{owc_id:-$owc_reply}}"; [ "$owc_id" ] ); submit
# Of a job that the controller has forgotten, only the accounting can tell.
cluster-generic-status-cmd: >-
  status() { owc_id=${1%%;*}; owc_where=;
  case $1 in *";"*) owc_where=--clusters=${1#*;};; esac;
  owc_state=$(squeue </dev/null $owc_where -h -t all -o %T -j "$owc_id" 2>&1) ||
  owc_state="squeue ended with $?: $owc_state";
  case $owc_state in ""|"CLUSTER: ${1#*;}"|*"Invalid job id"*)
  owc_state=$(sacct $owc_where -n -X -P -o State -j "$owc_id" 2>/dev/null);
  : "${owc_state:=FAILED}";; esac;
  case $owc_state in "squeue ended with 127"*) echo failed;;
  "squeue ended"*) echo "$owc_state" >&2; echo running;;
  *COMPLETED*) echo success;;
  *FAIL*|*CANCELLED*|*TIMEOUT*|*OUT_OF_MEMORY*|*DEADLINE*|*PREEMPTED*|*REVOKED*|*SPECIAL_EXIT*)
  echo failed;; *) echo running;; esac; }; status
cluster-generic-cancel-cmd: cancel-slurm-jobs  # beside this file

# PBS Professional or OpenPBS. A job that the system holds, as after failed starts, is deleted and
# so submitted again. Without a job history, a job that has left the queue counts as a success.
# cluster-generic-submit-cmd: >-
#   submit() ( mkdir -p logs/cluster && owc_reply=$(qsub -V -N owc-{rule} -j oe -o logs/cluster/
#   -l select=1:ncpus=1:mem={resources.mem_mb}mb -l walltime=$((60 * {resources.runtime})) "$1") ||
#   exit; owc_id=$(echo "$owc_reply" | sed -n -E '/^[0-9]+([.][[:alnum:]._-]+)?$/p' | tail -n 1);
#   echo "${{owc_id:-$owc_reply}}"; [ "$owc_id" ] ); submit
# cluster-generic-status-cmd: >-
#   status() { owc_gone=failed; owc_state=$(qstat </dev/null -x -f "$1" 2>&1); owc_exit=$?;
#   case $owc_state in *"not configured to maintain job history"*)
#   owc_gone=success; owc_state=$(qstat -f "$1" 2>&1);; esac;
#   case $owc_exit:$owc_state in *"Exit_status = 0"*) echo success;;
#   127:*|*"job_state = F"*) echo failed;; *"Unknown Job Id"*) echo $owc_gone;;
#   *"job_state = H"*"Hold_Types = "[sp]*|*"job_state = H"*"too many failed attempts"*)
#   qdel "$1" >&2; echo failed;; *) echo running;; esac; }; status
# cluster-generic-cancel-cmd: qdel

# SGE. A job in the error state (Eqw) is deleted and so submitted again. One that has left the
# queue counts as a success.
# cluster-generic-submit-cmd: >-
#   submit() ( mkdir -p logs/cluster && owc_reply=$(qsub -terse -V -cwd -S /bin/sh -N owc-{rule}
#   -j y -o logs/cluster/ -l mem_free={resources.mem_mb}M -l h_rt=$((60 * {resources.runtime}))
#   "$1") || exit; owc_id=$(echo "$owc_reply" | sed -n -E '/^[0-9]+$/p' | tail -n 1);
#   echo "${{owc_id:-$owc_reply}}"; [ "$owc_id" ] ); submit
# cluster-generic-status-cmd: >-
#   status() { owc_state=$(qstat </dev/null -j "$1" 2>&1);
#   case $?:$owc_state in 127:*) echo failed;;
#   *"error reason"*) qdel "$1" >&2; echo failed;;
#   *"jobs do not exist"*) echo success;; *) echo running;; esac; }; status
# cluster-generic-cancel-cmd: qdel
