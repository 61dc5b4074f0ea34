#!/bin/bash
# Requeues itself until the job is finished:  sbatch until-finished.sh job.toml [options of hpcusp run]
#SBATCH --job-name=hpcusp
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --time=04:00:00
#SBATCH --requeue
# Without this, each restart would empty the log.
#SBATCH --open-mode=append

# --fresh applies to the first start only, or every restart would discard the work so far.
arguments=()
for argument in "$@"; do
    [[ $argument == --fresh && ${SLURM_RESTART_COUNT:-0} -gt 0 ]] || arguments+=("$argument")
done

# After three starts in a row that were too short to save anything, hpcusp says so and fails, which ends the chain.
# pmi2 suits MPICH and Intel MPI. For Open MPI, export SLURM_MPI_TYPE=pmix.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" hpcusp run --give-up-after 3 "${arguments[@]}"
status=$?

# 75 means stopped with a checkpoint. SLURM itself does not requeue at the time limit.
if [[ $status -eq 75 ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
