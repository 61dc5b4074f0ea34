#!/bin/bash
# One task for each point of a scan:  sbatch --array=0-5 scan-array.sh scan.toml [options of hpcusp run]
# `hpcusp check scan.toml` gives the range. `hpcusp show scan.h5` reads the points as one scan at any time,
# and a last `hpcusp run scan.toml` gathers them into that one file.
#SBATCH --job-name=hpcusp-scan
#SBATCH --array=0-5
#SBATCH --ntasks=1
#SBATCH --time=01:00:00

# pmi2 suits MPICH and Intel MPI. For Open MPI, export SLURM_MPI_TYPE=pmix.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" hpcusp run "$@" --point "$SLURM_ARRAY_TASK_ID"
