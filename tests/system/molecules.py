"""Geometries in angstrom, and the ways from them to hpcusp's systems and to PySCF's."""

from pathlib import Path

import numpy as np
from pyscf import gto
from scipy.spatial.transform import Rotation

from hpcusp.system.basis import primitive_norms
from hpcusp.system.build import build_system
from hpcusp.system.options import SystemOptions

WATER = "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865"
METHYLENE = "C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42"
METHANE = "C 0 0 0; H .63 .63 .63; H -.63 -.63 .63; H -.63 .63 -.63; H .63 -.63 -.63"
ETHYLENE = "C 0 0 .667; C 0 0 -.667; H 0 .923 1.238; H 0 -.923 1.238; H 0 .923 -1.238; H 0 -.923 -1.238"
ALLENE = "C 0 0 0; C 0 0 1.31; C 0 0 -1.31; H 0 .93 1.87; H 0 -.93 1.87; H .93 0 -1.87; H -.93 0 -1.87"


def ring(symbol, count, radius, z=0.0, phase=0.0):
    angles = 2 * np.pi * (np.arange(count) + phase) / count
    return "; ".join(f"{symbol} {radius * np.cos(a):.15f} {radius * np.sin(a):.15f} {z}" for a in angles)


AMMONIA = "N 0 0 0; " + ring("H", 3, 0.94, -0.38)
METHYL = "C 0 0 0; " + ring("H", 3, 1.08)
BENZENE = ring("C", 6, 1.39) + "; " + ring("H", 6, 2.48)


def dimer(first, second, distance):
    return f"{first} 0 0 0; {second} 0 0 {distance}"


def moved(atoms, seed, noise=0.0):
    """Turned and shifted at random, and each atom displaced by about `noise`."""
    random = np.random.default_rng(seed)
    rows = [entry.split() for entry in atoms.split(";")]
    positions = Rotation.from_quat(random.normal(size=4)).apply(np.array([row[1:] for row in rows], float))
    positions += random.normal(size=3) + noise * random.normal(size=positions.shape)
    return "; ".join(f"{row[0]} {x} {y} {z}" for row, (x, y, z) in zip(rows, positions.tolist(), strict=True))


def system_of(atoms, basis="STO-3G", folder=Path("."), **keys):
    return build_system(SystemOptions(atoms=atoms, basis=basis, **keys), folder)


def pyscf_potential(potential):
    """As PySCF holds it: the core, and then each channel's (exponent, coefficient) by n."""
    channels = [
        [l, [[[a, c] for power, a, c in channel.terms if power == n - 2] for n in range(7)]]
        for l, channel in enumerate((potential.local, *potential.semilocal), -1)
    ]
    return [potential.core_electrons, channels]


def mole_of(system, **keys):
    """The same functions in the same order."""
    molecule, basis = system.molecule, {}
    labels = [s if z else f"ghost-{s}" for s, z in zip(molecule.symbols, molecule.nuclear_charges, strict=True)]
    for atom, label in enumerate(labels):
        basis[label] = [
            [s.l, *np.column_stack([s.exponents, s.coefficients / primitive_norms(s.l, s.exponents)[:, None]])]
            for s in system.basis.shells
            if s.atom == atom
        ]
        basis[label] = [[l, *map(list, rows)] for l, *rows in basis[label]]
    return gto.M(
        atom=list(zip(labels, molecule.coordinates, strict=True)),
        unit="bohr",
        basis=basis,
        ecp={label: pyscf_potential(p) for label, p in zip(labels, molecule.potentials, strict=False) if p},
        cart=system.basis.cartesian,
        charge=molecule.charge,
        spin=molecule.multiplicity - 1,
        verbose=0,
        **keys,
    )
