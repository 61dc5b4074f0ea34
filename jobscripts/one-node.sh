#!/bin/bash
# One node. With hpcusp on the PATH:  sbatch one-node.sh job.toml [options of hpcusp run]
# Raise the tasks to the cores of a node, here or as `sbatch --ntasks-per-node=64 ...`.
#SBATCH --job-name=hpcusp
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --time=01:00:00

# pmi2 suits MPICH and Intel MPI. For Open MPI, export SLURM_MPI_TYPE=pmix.
# hpcusp reads the time limit from SLURM and stops before it with status 75. Submit again to go on.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" hpcusp run "$@"
