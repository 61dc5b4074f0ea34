"""A validated job with the files that it names already read, and what each of its stages depends on."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import file_digest
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcusp.ci.space.size import check_ci
from hpcusp.exchange.fcidump import fcidump_irrep_names, fcidump_size
from hpcusp.formats.text import find_file
from hpcusp.job.schema import Job, parse_job
from hpcusp.job.source import Source, Tables
from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.options import Options
from hpcusp.runtime.record import fingerprint, read_current
from hpcusp.runtime.tree import Tree, from_tree
from hpcusp.scf.occupations import check_scf
from hpcusp.system.build import System, build_system

T = TypeVar("T")
Inputs = dict[str, Any]

# Marks an input that stands for the contents of a file or an array, and is not fit to show.
DIGEST = "sha256:"


class Dimensions(NamedTuple):
    orbitals: int
    electrons: int
    multiplicity: int
    irrep_names: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """`inputs[stage]` holds the dotted keys that decide the stage's result, those of earlier stages included."""

    job: Job
    tables: Tables
    parameters: dict[str, Any]
    folder: Path
    system: System | None
    dimensions: Dimensions
    stored_trial: TrialFunction | None
    inputs: dict[str, Inputs]

    @property
    def fcidump(self) -> Path | None:
        return find_file(self.folder, self.job.fcidump) if self.job.fcidump else None

    @property
    def family(self) -> str:
        """Plans of one family have the same integrals."""
        return fingerprint(self.inputs["interaction"] | self.inputs["system"])


def _digest(tree: Tree) -> str:
    return DIGEST + fingerprint(tree)


def _file_digest(path: Path, key: str) -> str:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        raise InputError(f"{key}: {path} is not a readable file. Paths are relative to the job file")
    with path.open("rb") as stream:
        return DIGEST + file_digest(stream, "sha256").hexdigest()[:16]


def _system_inputs(system: System) -> Inputs:
    """By content, so that a moved file is the same and an edited one is not. Rounded, for other machines."""
    molecule, basis = system.molecule, system.basis
    shells = [[s.atom, s.l, s.exponents, s.coefficients.astype(np.float32)] for s in basis.shells]
    return {
        "system.atoms": _digest([molecule.nuclear_charges, molecule.coordinates.round(10)]),
        "system.charge": molecule.charge,
        "system.multiplicity": molecule.multiplicity,
        "system.basis": _digest(shells),
        "system.cartesian": basis.cartesian,
        "system.symmetry": system.point_group.name,
    }


def _keys(table: str, options: Options | None) -> Inputs:
    given = options.model_dump(mode="json", by_alias=True, exclude_defaults=True) if options else {}
    return {f"{table}.{key}": value for key, value in given.items()}


def _stage_inputs(job: Job, system: Inputs, files: Inputs, seed: int) -> dict[str, Inputs]:
    def own(table: str) -> Inputs:
        return {key: files.get(key, value) for key, value in _keys(table, getattr(job, table)).items()}

    inputs = {"system": system, "interaction": own("interaction")}
    inputs["scf"] = system | inputs["interaction"] | own("scf")
    inputs["ci"] = inputs["scf"] | {"seed": seed} | own("ci")
    before_trial = inputs.get(job.trial_source, system | inputs["interaction"])
    inputs["trial"] = before_trial | {"seed": seed} | own("trial")
    return inputs | {stage: inputs["trial"] | own(stage) for stage in ("vmc", "dmc")}


def _load_trial(path: Path) -> tuple[TrialFunction, str]:
    """The trial function and its digest."""
    stage = read_current(path, warnings.warn).stages.get("trial")
    if stage is None or not stage.finished:
        raise InputError(f"trial.from: {path} holds no finished trial function: run a job with [trial] to its end")
    return from_tree(TrialFunction, stage.state["trial"]), _digest(stage.state["trial"])


def _check_same_molecule(trial: TrialFunction, system: System) -> None:
    stored, own = trial.molecule, system.molecule
    if not (
        np.array_equal(stored.nuclear_charges, own.nuclear_charges)
        and np.allclose(stored.coordinates, own.coordinates, rtol=0, atol=1e-8)
        and (stored.charge, stored.multiplicity) == (own.charge, own.multiplicity)
    ):
        raise InputError(
            "trial.from holds a trial function for other atoms, another charge or another spin: "
            "use the same [system] as the job that made it"
        )


class Planner:
    """Makes the plans of one source, reading what they share once."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._known: dict[str, Any] = {}

    def _once(self, name: Any, make: Callable[[], T]) -> T:
        if (key := fingerprint(name)) not in self._known:
            self._known[key] = make()
        return self._known[key]

    @contextmanager
    def _naming_the_place(self, table: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            first_word = str(error).split(" ")[0].rstrip(":")
            key = first_word if first_word.startswith(f"{table}.") else table
            raise InputError(f"{self._source.place(key)}: {error}") from None

    def _system(self, job: Job) -> tuple[System | None, Dimensions, Inputs]:
        folder = self._source.folder
        if job.fcidump:
            path = find_file(folder, job.fcidump)
            dimensions = Dimensions(*fcidump_size(path), fcidump_irrep_names(path))
            return None, dimensions, {"system.fcidump": _file_digest(path, "system.fcidump")}
        system = build_system(job.system, folder) if job.system else self._source.system
        assert system is not None
        molecule, names = system.molecule, system.point_group.irrep_names
        dimensions = Dimensions(system.basis.size, molecule.electrons, molecule.multiplicity, names)
        return system, dimensions, _system_inputs(system)

    def plan(self, parameters: dict[str, Any], seed: int) -> Plan:
        """`seed` serves where the job has none."""
        folder, tables = self._source.folder, self._source.point_tables(parameters)
        job = parse_job(tables, self._source)
        files, trial = {}, None
        with self._naming_the_place("system"):
            system, dimensions, system_inputs = self._once(tables.get("system"), lambda: self._system(job))
        if job.interaction and job.interaction.file:
            with self._naming_the_place("interaction"):
                files["interaction.file"] = _file_digest(
                    find_file(folder, job.interaction.file), "interaction.file"
                )
        if system and job.scf:
            with self._naming_the_place("scf"):
                check_scf(system, job.scf)
        if job.ci:
            with self._naming_the_place("ci"):
                check_ci(job.ci, *dimensions)
        if system and job.trial and (name := job.trial.from_):
            with self._naming_the_place("trial"):
                trial, files["trial.from"] = self._once(
                    ["trial", name], lambda: _load_trial(find_file(folder, name))
                )
                _check_same_molecule(trial, system)
        job = job.model_copy(update={"seed": seed if job.seed is None else job.seed})
        inputs = _stage_inputs(job, system_inputs, files, job.seed or 0)
        return Plan(job, tables, parameters, folder, system, dimensions, trial, inputs)
