#!/usr/bin/env bash
# Runs a command with Debian's Open MPI in place of the mpich wheel, over shared memory and loopback only.
set -euo pipefail
MPI4PY_LIBMPI=$(ldconfig -p | awk '$1 == "libmpi.so.40" && !found++ {print $NF}')
export MPI4PY_LIBMPI
export HPCUSP_TEST_MPIRUN="mpirun.openmpi --allow-run-as-root --oversubscribe --bind-to none"
export OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_ess_singleton_isolated=1
exec "$@"
