#!/usr/bin/env bash
#SBATCH --job-name=dnopt
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=dnopt-%j.log

# One study on one node, with dnopt on PATH:
#   sbatch [SBATCH OPTIONS] deploy/study.sbatch STUDY OUT [DNOPT OPTIONS]
# Slurm sends USR1 shortly before the wall time. The run then stops, and the job goes back into the queue to resume,
# at most DNOPT_MAX_REQUEUES times. A run that fails or is cancelled is not requeued.
set -u

if (($# < 2)); then
    echo "usage: sbatch study.sbatch STUDY OUT [DNOPT OPTIONS]" >&2
    exit 2
fi

# In the background, because bash runs no trap while a command is in the foreground.
dnopt run "$1" --out "$2" --workers "${SLURM_CPUS_PER_TASK:-1}" "${@:3}" &
run=$!
out_of_time=false
trap 'out_of_time=true; kill -TERM "$run" 2>/dev/null' USR1
trap 'out_of_time=false; kill -TERM "$run" 2>/dev/null' TERM

# A signal ends `wait` early; the last one gives the run's own status.
while kill -0 "$run" 2>/dev/null; do
    wait "$run"
done
wait "$run"
status=$?

if $out_of_time && ((status != 0 && status != 2)); then
    if ((${SLURM_RESTART_COUNT:-0} < ${DNOPT_MAX_REQUEUES:-10})); then
        echo "The wall time is near. Requeueing job $SLURM_JOB_ID, which will resume."
        scontrol requeue "$SLURM_JOB_ID" && exit 0
    fi
    echo "The study is unfinished and the job was not requeued. Submit it again to resume." >&2
fi
exit "$status"
