"""When a benchmark is run again. These are dry runs."""

import pytest
from support import copy_of_the_project, snakemake

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("has_folder", [True, False])
def test_the_first_request_in_a_fresh_clone_works(has_folder, tmp_path):
    if has_folder:
        (tmp_path / "results/benchmarks").mkdir(parents=True)
    assert "rule run_benchmark" in snakemake(tmp_path, "-n", "results/benchmarks/sbi.csv")


def test_an_edit_to_a_script_in_r_reruns_its_benchmark_alone(tmp_path):
    copy = {"package": copy_of_the_project(tmp_path)}
    (tmp_path / "data").mkdir()
    (tmp_path / "data/camera.csv").touch()
    (tmp_path / "small.yaml").write_text("name: small\nstudies: [oscillator]\n")
    targets = ["results/benchmarks/bayesm.csv", "results/benchmarks/scaling.csv"]
    command = ["-n", *targets, "--configfile", "small.yaml"]
    snakemake(tmp_path, *command, **copy)
    for target in targets:
        (tmp_path / target).touch()
    assert "Nothing to be done" in snakemake(tmp_path, *command, **copy)

    with (tmp_path / "copy/sbeb_mixed/benchmarks/bayesm.R").open("a") as script:
        script.write("Sys.sleep(1)\n")
    output = snakemake(tmp_path, *command, **copy)
    assert [f"output: {target}" in output for target in targets] == [True, False]
