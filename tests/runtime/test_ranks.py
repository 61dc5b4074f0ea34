from pathlib import Path

from tests.launch import run_python


def test_collectives_on_ranks_split_as_two_uneven_nodes():
    ran = run_python(Path(__file__).with_name("collectives.py"), ranks=3, HPCUSP_RANKS_PER_NODE="2")
    assert ran.stdout.strip() == "3 ranks on 2 nodes", ran.stderr
