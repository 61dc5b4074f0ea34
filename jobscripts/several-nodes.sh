#!/bin/bash
# Several nodes. With hpcusp on the PATH:  sbatch several-nodes.sh job.toml [options of hpcusp run]
# Install against the site's MPI first, as the mpich wheel does not know your network: see docs/clusters.md.
#SBATCH --job-name=hpcusp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --time=12:00:00
# A second line of defence, for sites where compute nodes cannot ask SLURM for the time left.
#SBATCH --signal=USR1@120

# pmi2 suits MPICH and Intel MPI. For Open MPI, export SLURM_MPI_TYPE=pmix.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" hpcusp run "$@"
