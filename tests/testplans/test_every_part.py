"""Each built-in part's plans pass on a good specimen, and a sample of its selftest catches bad ones."""

import pytest

from pytest_formation.parts import all_parts, plans

PARTS = all_parts()
# The variants of a family share their plans, so one stands for all beyond the table.
FAMILIES = list({part.folder: part for part in PARTS}.values())


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.name)
def test_every_entry_is_measured(user_pytest, part):
    run = user_pytest(f"--dut={part.name}", "-q")
    assert run.status == 0, run.output[-3000:]
    measured = {row["spec"] for row in run.rows if row["value"] and row["verdict"] in ("pass", "typical")}
    assert measured >= {entry.spec for entry in part.entries}
    assert run.about["verdict"] == "pass"


@pytest.mark.parametrize(
    ("part", "plan"),
    [(part.name, plan) for part in FAMILIES for plan in plans(part) if plan in ("application", "curves")],
)
def test_other_plans_pass(user_pytest, part, plan):
    run = user_pytest(f"--dut={part}", f"--dut-plan={plan}", "-q")
    assert run.status == 0, run.output[-3000:]
    assert {row["verdict"] for row in run.rows} <= {"pass", "typical"}
    assert run.rows


@pytest.mark.parametrize("part", FAMILIES, ids=lambda part: part.name)
def test_a_seeded_sample_of_the_selftest(user_formation, part):
    run = user_formation("selftest", part.name, "--sample=5", "--seed=2", "--jobs=1")
    assert run.status == 0, run.output
    assert " 0 escaped" in run.output and not run.output.splitlines()[-1].startswith("0 caught")
