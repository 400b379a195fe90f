import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pytest_formation.analysis.anova import f_tail, gauge_study
from pytest_formation.results.measurement import Measurement
from pytest_formation.results.record import RunInfo, RunRecord


def readings(shape=(10, 3, 3), part=1.0, operator=0.2, interaction=0.0, error=0.1):
    normal = np.random.default_rng(4).normal
    effects = normal(0, part, (shape[0], 1, 1)) + normal(0, operator, (1, shape[1], 1))
    return 1e4 + effects + normal(0, interaction, (*shape[:2], 1)) + normal(0, error, shape)


def unexplained(values, *factors):
    """The residual sum of squares of a least-squares fit with one dummy variable a level."""
    design = np.hstack([np.ones((values.size, 1))] + [np.eye(f.max() + 1)[f.ravel()] for f in factors])
    centred = (values - values.mean()).ravel()
    return np.sum((centred - design @ np.linalg.lstsq(design, centred, rcond=None)[0]) ** 2)


@pytest.mark.parametrize(("interaction", "pooled"), [(0.0, True), (0.3, False)])
def test_the_study_agrees_with_a_regression(interaction, pooled):
    values = readings(interaction=interaction)
    part, operator, _ = np.indices(values.shape)
    error, additive = unexplained(values, part * 3 + operator), unexplained(values, part, operator)
    of_part, of_operator = (unexplained(values) - unexplained(values, factor) for factor in (part, operator))
    study = gauge_study(values)
    assert [source.ss for source in study.anova.values()] == approx(
        [of_part, of_operator, additive - error, error]
    )
    assert study.anova["interaction"].p == approx(stats.f.sf((additive - error) / 18 / (error / 60), 18, 60))
    assert study.interaction_pooled == pooled
    within, crossed = (additive / 78,) * 2 if pooled else (error / 60, (additive - error) / 18)
    gauge = within + (crossed - within) / 3 + max(of_operator / 2 - crossed, 0) / 30
    parts = (of_part / 9 - crossed) / 9
    assert study.percent_grr == approx(100 * (gauge / (gauge + parts)) ** 0.5)
    assert study.ndc == int(1.41 * (parts / gauge) ** 0.5)


def test_a_large_study_recovers_the_sigmas_that_made_it():
    sigmas = gauge_study(readings((400, 200, 2), 1.0, 0.4, 0.3, 0.1)).sigmas
    assert [sigmas[key] for key in ("part", "reproducibility", "repeatability")] == approx(
        [1, 0.5, 0.1], rel=0.08
    )


def test_one_operator_gives_a_one_way_study():
    values = readings((6, 1, 4))
    study = gauge_study(values)
    assert study.anova["part"].f == approx(stats.f_oneway(*values[:, 0]).statistic)
    assert study.sigmas["reproducibility"] == 0


def test_a_gauge_that_shows_no_scatter_has_no_ndc():
    study = gauge_study(np.broadcast_to(np.array([0.1, 0.7, 1.3])[:, None, None], (3, 3, 3)))
    assert (study.percent_grr, study.ndc) == (0, None)


@pytest.mark.parametrize("degrees", [(1, 1), (2, 78), (18, 60), (9, 2), (5000, 90000)])
def test_the_f_distribution(degrees):
    ratios = [0, 1e-3, 0.43, 0.98, 1, 1.05, 3, 250, 1e12]
    assert [f_tail(f, *degrees) for f in ratios] == approx(stats.f.sf(ratios, *degrees), rel=1e-8)


def test_a_table_in_any_row_order(tmp_path, formation, formation_json):
    values = readings()
    rows = [
        f"{v:.9f},{t},{p},{'ABC'[o]}" for (p, o, t), v in sorted(np.ndenumerate(values), key=lambda x: x[1])
    ]
    (tmp_path / "a.csv").write_text("\n".join(["Value,Trial,Part,Appraiser", *rows]), encoding="utf-16")
    report, study = formation_json("grr", tmp_path / "a.csv", "--tolerance", 8), gauge_study(values)
    assert (report["percent_grr"], report["ndc"]) == (approx(study.percent_grr), study.ndc)
    assert report["percent_tolerance"] == approx(600 * study.sigmas["grr"] / 8)
    assert f"GRR is {study.percent_grr:.2f}% of study variation" in formation("grr", tmp_path / "a.csv").out


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,A,1,1 1,A,2,2 2,A,1,3 2,A,2,4 1,B,1,5 1,B,2,5", "part '2' has 0 readings by operator 'B', not 2"),
        ("1,A,1,1 1,A,1,2", "row 3: part '1', operator 'A', trial '1' is already in row 2"),
        ("1,A,1,1 2,A,1,2", "at least twice"),
        ("1,A,1,1 1,A,2,2", "at least two parts"),
        ("1,A,1,1 1,A,2,1 2,A,1,1 2,A,2,1", "all readings are equal"),
        ("1,A,1,1 1,A,2,", "row 3: value: a number is missing"),
        ("1,A,1,1 ,A,2,1", "row 3: part is empty"),
    ],
)
def test_a_table_that_makes_no_study_is_refused(tmp_path, formation, rows, message):
    (tmp_path / "a.csv").write_text("\n".join(["part,operator,trial,value", *rows.split()]), encoding="utf-8")
    result = formation("grr", tmp_path / "a.csv")
    assert result.status == 2 and message in result.err and "a.csv" in result.err


def test_repeated_runs_give_a_study_for_each_test(tmp_path, formation, formation_json):
    fine, coarse = readings((3, 2, 2)), readings((3, 2, 2), error=2.0)
    for at in np.ndindex(fine.shape):
        record = RunRecord(
            tmp_path, RunInfo(part="x", simulated=True, serial=str(at[0]), operator="AB"[at[1]])
        )
        for name, value in (("fine", fine[at]), ("coarse", coarse[at]), ("stuck", 1e4)):
            record.add(Measurement(name, name, "pass", value=value, min=9990, max=10010))
        record.finish("pass", 1.0)
    report = formation_json("grr", tmp_path)
    expected = {"coarse": gauge_study(coarse).percent_grr, "fine": gauge_study(fine).percent_grr}
    assert {test["name"]: test["percent_grr"] for test in report["tests"]} == approx(expected)
    assert (report["percent_grr"], report["simulated"]) == (approx(expected["coarse"]), True)
    assert report["warnings"] == ["stuck: all readings are equal, so there is no variation to study"]
    chosen = formation_json("grr", tmp_path, "--test", "fine")
    assert chosen["percent_tolerance"] == approx(600 * gauge_study(fine).sigmas["grr"] / 20)
    assert formation("grr", tmp_path).out.startswith("SIMULATED")
