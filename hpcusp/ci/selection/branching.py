"""Random single and double substitutions, which propose new CSFs. No draw depends on the ranks."""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.hamiltonian.factors import orbital_labels
from hpcusp.ci.hamiltonian.matrix import Workspace
from hpcusp.ci.hamiltonian.model import Model
from hpcusp.ci.hamiltonian.outer import Draw, OuterSums
from hpcusp.ci.space.csfs import Space, count_shells, join, pack, unpack
from hpcusp.ci.space.spin import coupling_counts
from hpcusp.ci.state import CiState
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.random import generator
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver

CERTAIN_WEIGHT = 1.0  # hartree per unit of threshold: a substitution with this |H c| is always drawn
LEAST_WEIGHT = 0.25  # and one with less than this never
ADMISSION = 0.8  # of the threshold; first-order estimates tend to fall short of the final coefficients
UNIFORM_BLOCK = 512
SINGLES_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Candidates:
    """CSFs proposed for one root, with first-order estimates of their coefficients."""

    space: Space
    estimates: Array


def _gathered(space: Space, estimates: Array, ranks: Ranks) -> Candidates:
    """Each rank sorts its own, which leaves only a merge to do on all of them."""
    order = space.canonical_order()
    space, estimates = space[order], estimates[order]
    gathered = Space(ranks.concatenate(space.configurations), ranks.concatenate(space.couplings))
    return Candidates(gathered, ranks.concatenate(estimates))


def _stream(state: CiState) -> tuple[str, int, int]:
    return "branching", int(state.natural_orbitals), len(state.history)


def draw_by_importance(
    work: Workspace, state: CiState, root: int, threshold: float, most: int
) -> Solver[Candidates | None]:
    """Draws by the weight |H c|, and admits what first order puts near `threshold`. None beyond `most` CSFs."""
    model, ranks = work.model, work.ranks
    labels = orbital_labels(model.hamiltonian.orbitals, work.seed, *_stream(state))
    draw, classes = Draw(labels, LEAST_WEIGHT * threshold, CERTAIN_WEIGHT * threshold), range(kernel("ci").CLASSES)
    matrix = yield from work.matrix(state.space)
    sums = OuterSums(matrix, state.coefficients[root], draw, classes, f"branching from {len(state.space):,} CSFs")
    energy = state.energies[root] - model.hamiltonian.core_energy
    found: list[Candidates] = []
    while sums.remaining:
        yield from sums.advance()
        configurations, couplings, estimates = kernel("ci").promising_csfs(
            sums.table, model.diagonals(), energy, ADMISSION * threshold, ranks
        )
        if sum(len(part.space) for part in found) + ranks.sum(np.array(len(couplings))) > most:
            return None
        found.append(_gathered(Space(configurations, couplings), estimates, ranks))
    return Candidates(join([part.space for part in found]), np.concatenate([part.estimates for part in found]))


def _pick(weights: Array, rng: np.random.Generator) -> Array:
    """A column for each row, in proportion to the integer `weights`."""
    totals = np.cumsum(weights, axis=1, dtype=np.int32)
    return np.argmax(totals > rng.random(len(totals))[:, None] * totals[:, -1:], axis=1)


def _uniform_block(model: Model, space: Space, rng: np.random.Generator) -> Space:
    """Substitutes one or two electrons of parents drawn alike. The last electron restores the symmetry."""
    irreps, draws = model.hamiltonian.irreps, np.arange(UNIFORM_BLOCK)
    occupations = unpack(space.configurations[rng.integers(len(space), size=UNIFORM_BLOCK)], len(irreps))
    double = rng.random(UNIFORM_BLOCK) >= SINGLES_SHARE
    first_hole = _pick(occupations, rng)
    occupations[draws, first_hole] -= 1
    second_hole = _pick(occupations, rng)
    occupations[draws, second_hole] -= 1
    first_target = np.where(double, _pick(occupations < 2, rng), second_hole)
    occupations[draws, first_target] += 1
    needed = irreps[first_hole] ^ irreps[second_hole] ^ irreps[first_target]
    allowed = (occupations < 2) & (irreps == needed[:, None])
    occupations[draws, _pick(allowed, rng)] += 1
    configurations = pack(occupations)
    opens = count_shells(configurations)[0]
    valid = allowed.any(1) & (opens >= model.twice_spin) & (opens < model.open_shells.stop)
    couplings = rng.integers(coupling_counts(opens[valid], model.twice_spin), dtype=np.int32)
    return Space(configurations[valid], couplings)


def draw_uniformly(work: Workspace, state: CiState) -> Candidates:
    """Greer's branching, J. Comput. Phys. 146, 181 (1998): about as many blind draws as there are CSFs."""
    blocks = range(1 + len(state.space) // UNIFORM_BLOCK)
    streams = [
        generator(work.seed, "ci", *_stream(state), block) for block in blocks[work.ranks.share(len(blocks))]
    ]
    drawn = join([state.space[:0], *(_uniform_block(work.model, state.space, rng) for rng in streams)])
    return _gathered(drawn, np.zeros(len(drawn)), work.ranks)
