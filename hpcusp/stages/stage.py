"""What a stage must tell the rest of the program, and what it is told.

A stage's file imports its physics late, so that showing a result loads no solver.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from hpcusp.runtime.steps import Solver
from hpcusp.runtime.wording import is_known

if TYPE_CHECKING:
    from hpcusp.system.build import System

Summary = dict[str, Any]
# A label, an energy and its error bar.
Energy = tuple[str, float, float | None]
# Gives all that a stage has stored, by its name.
States = Callable[[str], Any]
# Marks an input that stands for the contents of a file or an array, and is not fit to show.
DIGEST = "sha256:"


class Dimensions(NamedTuple):
    orbitals: int
    electrons: int
    multiplicity: int
    irrep_names: tuple[str, ...]


class Plan(NamedTuple):
    """A validated job, with the files that it names already read: `job.loaded` has them by key.

    `inputs[stage]` holds the dotted keys that decide the stage's result, those of earlier stages included.
    """

    job: Any
    tables: dict[str, Any]
    parameters: dict[str, Any]
    folder: Path
    system: "System | None"
    fcidump: Path | None
    dimensions: Dimensions
    inputs: dict[str, dict[str, Any]]


class Need(NamedTuple):
    """Memory on one node. One without a `remedy` is a guess, for which no job is refused.

    `shared` is the part that the node's ranks hold in common, which each of them maps.
    """

    what: str
    bytes: float
    remedy: str = ""
    shared: float = 0.0


class Run(Protocol):
    """The calculation that a stage starts in."""

    plan: Plan
    session: Any

    def state(self, name: str) -> Any: ...
    def integrals(self) -> Any: ...
    def hamiltonian(self, frozen: int = 0, active: int | None = None) -> Any: ...


def always(_old: Any, _new: Any) -> bool:
    return True


def larger(old: Any, new: Any) -> bool:
    return old is None or new is None or bool(new >= old)


class Stage:
    """`name` is its table in the job, `label` its row in the results, and `title` its panel in a scan.

    Its classes, and the function that gives its `figure`, are named as "module:name".
    """

    name: str
    label: str
    title: str
    options_class: str
    state_class: str
    figure: str
    # Keys whose change from old to new only asks more of this stage. For later ones it changes the start.
    continues: dict[str, Callable[[Any, Any], bool]] = {}
    # The energies that a scan tabulates, each with the field of its error bar.
    scan_energies: dict[str, str] = {"energy": "error"}
    # An earlier stage whose energy this one measures better.
    refines = ""
    is_random = True
    is_essential = False  # If it does not converge, nothing after it means anything.
    is_final = False  # No stage builds on it.
    frees_integrals = False  # Neither it nor a later stage needs those over functions.
    samples_pairs = False
    takes_fcidump = False

    def needs(self, job: Any) -> dict[str, dict[str, Any]]:
        """The stages that it builds on, each with the defaults that it changes there."""
        return {}

    def implied_inputs(self, job: Any) -> dict[str, Any]:
        """Dotted keys whose absence means something else than their default."""
        return {}

    def load(self, options: Any, folder: Path) -> dict[str, tuple[Any, str]]:
        """For each dotted key that names a file: what the file holds, and its digest."""
        return {}

    def check(self, plan: Plan) -> None:
        """Refuses what cannot work, before anything is computed."""

    def check_interaction(self, plan: Plan, interaction: Any) -> None:
        """The same, once the interaction is built."""

    def objection(self, plan: Plan, summary: Summary, earlier: dict[str, Summary]) -> str:
        """Why stored work with this `summary` is not of the state that the `earlier` stages have, if it is not."""
        return ""

    def memory(self, plan: Plan, nodes: int, node_ranks: int) -> Iterable[Need]:
        return ()

    def start(self, run: Run, state: Any) -> Solver[Any]:
        """Its solver, which goes on from `state` unless that is None."""
        raise NotImplementedError

    def derived_results(self, run: Run) -> Summary:
        """What its finished summary gains from the other stages."""
        return {}

    def details(self, summary: Summary) -> Iterable[str]:
        """What stands beside its energy."""
        if is_known(summary.get("variance")):
            yield f"variance {summary['variance']:.3g}"
        if summary.get("walker_steps"):
            yield f"{summary['walker_steps']:.2e} walker steps"

    def further_energies(self, summary: Summary) -> Iterable[Energy]:
        return ()

    def closing_lines(self, summary: Summary) -> Iterable[str]:
        return ()

    def columns(self, summary: Summary) -> Summary:
        """What a table gains beyond the summary's single values."""
        return {}

    def panels(self, states: States, summary: Summary) -> Iterable[Any]:
        """Its part of the figure, for the whole run's `summary`."""
        return resolve_name(self.figure)(states(self.name))
