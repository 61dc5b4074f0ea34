"""`hpcusp export`: from a result to the files of other programs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hpcusp.exchange.fcidump import write_fcidump
from hpcusp.exchange.molden import write_molden
from hpcusp.exchange.trexio_file import write_trexio
from hpcusp.formats.csv_table import write_csv
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.integrals.transform import rotate
from hpcusp.qmc.trial.start import wave_function
from hpcusp.results.result import Result
from hpcusp.results.tables import table_rows
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import world
from hpcusp.runtime.steps import finish
from hpcusp.scf.hamiltonian import whole_hamiltonian


def _converged(result: Result, stage: str) -> Any:
    return result.state(stage) if result.summary.get(stage, {}).get("converged") else None


def _scf(result: Result) -> Any:
    if result.points:
        raise InputError("the result is a scan: choose one of its points with --point N")
    if (scf := _converged(result, "scf")) is None:
        raise InputError("the result has no converged SCF orbitals: run a job with atoms, a basis and [scf] first")
    return scf


def _hamiltonian(result: Result) -> Hamiltonian:
    scf = _scf(result)
    return whole_hamiltonian(result.state("system"), scf, result.state("interaction"))


def _export_fcidump(result: Result, path: Path) -> None:
    write_fcidump(path, _hamiltonian(result))


def _export_molden(result: Result, path: Path) -> None:
    """Natural orbitals where the CI has run in them, and otherwise those of the SCF."""
    scf, ci = _scf(result), _converged(result, "ci")
    if ci is None or np.array_equal(ci.rotation, np.eye(len(ci.rotation))):
        write_molden(path, result.state("system"), scf.orbitals, scf.orbital_energies, scf.occupations, scf.irreps)
    else:
        occupations = np.diag(ci.rotation.T @ ci.density @ ci.rotation)
        energies = scf.orbital_energies @ ci.rotation**2
        write_molden(path, result.state("system"), scf.orbitals @ ci.rotation, energies, occupations, ci.irreps)


def _export_trexio(result: Result, path: Path) -> None:
    hamiltonian, ci = _hamiltonian(result), _converged(result, "ci")
    if "ci" in result.summary and ci is None:
        raise InputError("the CI of this result has not converged: run its job to the end first")
    orbitals, irreps, determinants = wave_function(_scf(result), ci)
    if ci is not None:
        hamiltonian = finish(rotate(hamiltonian, ci.rotation, irreps, world()))
    write_trexio(path, result.state("system"), orbitals, hamiltonian, determinants)


def _export_csv(result: Result, path: Path) -> None:
    write_csv(path, table_rows(result.summary))


EXPORTS: dict[str, Callable[[Result, Path], None]] = {
    "fcidump": _export_fcidump,
    "molden": _export_molden,
    "trexio": _export_trexio,
    "csv": _export_csv,
}
