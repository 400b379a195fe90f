from pathlib import Path

from pytest_formation.results.run import find_runs, read_run

for folder in find_runs([Path("results")]):
    run = read_run(folder)
    print(run.info.serial, run.verdict, [row.case for row in run.measurements if row.verdict == "fail"])
