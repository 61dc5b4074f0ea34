import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcusp.qmc.population import comb, doubled, integer_weights, own_ids
from hpcusp.runtime.ranks import alone, world
from tests.launch import run_python


def children(weights, count, draw, ranks):
    """The parent of each new walker, for a population whose walkers are their own ids."""
    ids = own_ids(len(weights), ranks)
    own = integer_weights(np.array(weights))[0][ids]
    share = comb(ids, own, ranks.allgather(int(own.sum())), count, draw, ranks)
    assert len(share) == len(own_ids(count, ranks))
    return ranks.concatenate(share)


@given(st.lists(st.floats(0, 20), max_size=40), st.integers(1, 60), st.integers(0, 2**64 - 1))
def test_each_walker_has_its_share_of_children_to_within_one(weights, count, draw):
    weights = np.array([1.0, *weights])
    parents = children(weights, count, draw, alone())
    assert len(parents) == count and np.all(np.diff(parents) >= 0)
    assert np.abs(np.bincount(parents, minlength=len(weights)) - count * weights / weights.sum()).max() < 1.001


def test_branching_is_unbiased():
    weights, draws = np.array([0.1, 2.3, 0.0, 1.0, 0.6]), np.random.default_rng(1).integers(2**63, size=4000)
    parents = np.concatenate([children(weights, 5, int(draw), alone()) for draw in draws])
    assert np.bincount(parents) / len(draws) == pytest.approx(5 * weights / weights.sum(), abs=0.03)


def test_populations_are_the_same_on_three_ranks():
    result = run_python(__file__, ranks=3)
    assert result.returncode == 0, result.stderr


def compare_with_one_rank(ranks):
    rng = np.random.default_rng(2)
    for size in (1, 2, 3, 7, 50) * 4:
        weights, draw = 0.01 + rng.exponential(size=size) ** 3, int(rng.integers(2**63))
        assert np.array_equal(children(weights, size, draw, ranks), children(weights, size, draw, alone()))
        share = ranks.scatter(np.arange(size))
        assert np.array_equal(share, own_ids(size, ranks))
        assert np.array_equal(doubled(share, size, ranks), own_ids(2 * size, ranks) // 2)


if __name__ == "__main__":
    compare_with_one_rank(world())
