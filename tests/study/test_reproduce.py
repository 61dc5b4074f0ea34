from tests.launch import run_hpcusp


def test_a_study_that_runs_out_of_time_says_so_and_writes_no_report(tmp_path):
    process = run_hpcusp("reproduce", "--quick", "-o", tmp_path / "study", "--walltime", "1")
    assert process.returncode == 75, process.stderr
    assert "stopped in its job 1" in process.stdout
    assert (tmp_path / "study/quick-jobs/he-ci.toml").exists()
    assert not (tmp_path / "study/report.html").exists()
