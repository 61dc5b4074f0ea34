from pathlib import Path

from tests.launch import run_python


def test_three_ranks_on_two_nodes_agree_with_one_and_store_each_integral_once():
    run = run_python(Path(__file__).with_name("on_ranks.py"), ranks=3, HPCUSP_RANKS_PER_NODE="2")
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("agreed") == 3
