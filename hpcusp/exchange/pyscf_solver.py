"""Monte Carlo CI as the `fcisolver` of PySCF's CASCI and CASSCF."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcusp.ci.options import CiOptions
from hpcusp.ci.properties.densities import density_matrices, one_particle_density
from hpcusp.ci.solver import solve_ci
from hpcusp.ci.state import CiState
from hpcusp.integrals.hamiltonian import Hamiltonian, pair_count
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish

# Integrals may miss their symmetries by this much.
ASYMMETRY = 1e-6
# PySCF's verbosity from which solvers list their settings.
INFO_LEVEL = 4


@dataclass(frozen=True, eq=False)
class Root:
    """What stands in for PySCF's CI vector: one of the states of a result."""

    state: CiState
    index: int


def _require_symmetric(first: Array, second: Array) -> None:
    if np.iscomplexobj(first) or not np.allclose(first, second, rtol=0, atol=ASYMMETRY):
        raise InputError("FciSolver needs real integrals with 8-fold symmetry: use real, restricted orbitals")


def _packed(two_body: Any, orbitals: int) -> Array:
    """From any of PySCF's layouts: all four indices, 4-fold or 8-fold."""
    table, pairs = np.asarray(two_body), pair_count(orbitals)
    if table.size == orbitals**4:
        table, (i, j) = table.reshape((orbitals,) * 4), np.tril_indices(orbitals)
        _require_symmetric(table[i, j], table[j, i])
        table = table[i, j][:, i, j]
    if table.size == pairs**2:
        table = table.reshape(pairs, pairs)
        _require_symmetric(table, table.T)
        table = table[np.tril_indices(pairs)]
    if table.size != pair_count(pairs) or np.iscomplexobj(table):
        raise InputError(f"FciSolver needs one real set of two-electron integrals over {orbitals} orbitals")
    return np.ascontiguousarray(table.ravel(), float)


class FciSolver:
    """Set `casscf.fcisolver = FciSolver(mol, cmin=1e-4)`. It runs in the calling process alone.

    `cmin = 0` is full CI. States are spin eigenfunctions, with S = |n_up - n_down| / 2 or half of `spin`.
    The attributes `nroots`, `spin`, `orbsym` and `wfnsym` mean what they do in PySCF's own solvers.
    """

    def __init__(self, mol: Any = None, *, cmin: float = 1e-4, seed: int = 0) -> None:
        self.mol, self.cmin, self.seed = mol, cmin, seed
        self.nroots = 1
        self.spin: int | None = None
        self.orbsym: Any = None
        self.wfnsym: int | str | None = None
        self.converged = False

    def dump_flags(self, verbose: int | None = None) -> None:
        if self.mol is not None and (verbose or 0) >= INFO_LEVEL:
            print(f"hpcusp Monte Carlo CI: cmin = {self.cmin:g}, seed = {self.seed}", file=self.mol.stdout)

    def _options(self, roots: int) -> CiOptions:
        try:
            return CiOptions(cmin=self.cmin, states=roots)
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"FciSolver: {problem['loc'][0]} = {problem['input']!r}: {problem['msg']}") from None

    def _electrons(self, nelec: Any) -> tuple[int, int]:
        """Their number and multiplicity."""
        count = int(np.sum(nelec))
        unpaired = count % 2 if np.ndim(nelec) == 0 else int(nelec[0] - nelec[1])
        return count, 1 + abs(unpaired if self.spin is None else self.spin)

    def _state_irrep(self, wfnsym: int | str | None) -> int:
        if isinstance(wfnsym, str):
            if self.mol is None:
                raise InputError(f"FciSolver needs the molecule to know wfnsym = {wfnsym}: use FciSolver(mol)")
            from pyscf.symm import irrep_name2id

            wfnsym = int(irrep_name2id(self.mol.groupname, wfnsym))
        if wfnsym is not None and wfnsym >= 8:
            raise InputError("FciSolver tells states apart by D2h and its subgroups only: set mol.symmetry to one")
        return int(wfnsym or 0)

    def kernel(
        self, h1e: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, ecore: float = 0, **more: Any
    ) -> Any:
        """The energy and its `Root`, or a list of each for several roots. `ci0` is not used."""
        one_body, roots = np.asarray(h1e), more.get("nroots") or self.nroots
        if one_body.shape != (norb, norb):
            raise InputError("FciSolver needs one set of orbitals for both spins: start from RHF or ROHF")
        _require_symmetric(one_body, one_body.T)
        orbsym, wfnsym = (
            getattr(self, key) if more.get(key) is None else more[key] for key in ("orbsym", "wfnsym")
        )
        has_symmetry = orbsym is not None and len(orbsym) > 0
        hamiltonian = Hamiltonian(
            float(ecore),
            (one_body + one_body.T) / 2,
            _packed(eri, norb),
            *self._electrons(nelec),
            # In linear molecules and atoms the last digit is the irrep of D2h or C2v.
            irreps=np.array(orbsym, np.int64) % 10 if has_symmetry else np.zeros(norb, np.int64),
            state_irrep=self._state_irrep(wfnsym) if has_symmetry else 0,
            irrep_names=tuple(map(str, range(8 if has_symmetry else 1))),
        )
        state = finish(solve_ci(hamiltonian, self._options(roots), self.seed, alone()))
        self.converged = state.converged
        if roots == 1:
            return np.float64(state.energy), Root(state, 0)
        return np.array(state.energies[:roots]), [Root(state, index) for index in range(roots)]

    def make_rdm1(self, root: Root, norb: int, nelec: Any, **_: Any) -> Array:
        return one_particle_density(root.state, alone(), root.index)

    def make_rdm12(self, root: Root, norb: int, nelec: Any, **_: Any) -> tuple[Array, Array]:
        return density_matrices(root.state, alone(), root.index)

    def make_rdm1s(self, root: Root, norb: int, nelec: Any, **_: Any) -> tuple[Array, Array]:
        """Each spin's. For M = S they differ by [(2 - N/2) gamma_pq - sum_k Gamma_pkkq] / (S + 1)."""
        one, two = density_matrices(root.state, alone(), root.index)
        spin = ((2 - np.trace(one) / 2) * one - np.einsum("pkkq->pq", two)) / ((root.state.multiplicity + 1) / 2)
        if np.ndim(nelec) and nelec[0] < nelec[1]:
            spin = -spin
        return (one + spin) / 2, (one - spin) / 2

    def spin_square(self, root: Root, norb: int, nelec: Any, **_: Any) -> tuple[float, float]:
        """S (S + 1) and 2 S + 1."""
        multiplicity = root.state.multiplicity
        return (multiplicity**2 - 1) / 4, float(multiplicity)
