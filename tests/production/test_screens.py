"""Our own limits: what they catch, how they are marked, and how a site changes them."""

import json
import shutil

import pytest

from pytest_formation.errors import InputError
from pytest_formation.parts import all_parts, find_part
from pytest_formation.production.bins import BinRule, Bins
from pytest_formation.production.limits import load_limits
from pytest_formation.reports.measured_datasheet import measured_datasheet
from pytest_formation.results.measurement import Measurement
from pytest_formation.results.run import read_run
from pytest_formation.results.typicals import flagged

CHARGER = ("--dut=adp3810-4.2", "--dut-plan=production", "-q")
SITE = 'format = 1\npart = "adp3810-4.2"\nrevision = "C"\n[screens]\n'


def allure_results(run):
    return [json.loads(path.read_bytes()) for path in run.folder.rglob("*-result.json")]


@pytest.mark.parametrize(
    ("part", "defect", "found_by"),
    [
        ("ad8450", "pgia.offset=5000@gain=66", "pgia.offset-gain=66"),
        ("ad8450", "pgia.bandwidth.g26=0.15", "pgia.bandwidth.g26"),
        ("adp3806-12.6", "overvoltage.threshold=200", "overvoltage.threshold"),
        ("cn0352", "voltage.gain_error=-1.5", "voltage.gain_error-channel=0"),
        ("cn0352", "temperature.reading=5@channel=6", "temperature.reading-channel=6"),
    ],
)
def test_a_part_within_its_datasheet_fails_the_screen_for_its_defect(user_pytest, part, defect, found_by):
    only = f"--dut-spec={defect.partition('=')[0]}"
    run = user_pytest(f"--dut={part}", "--dut-plan=production", "-q", only, f"--sim-set={defect}")
    [failed] = [row for row in run.rows if row["verdict"] == "fail"]
    assert failed["case"].startswith(f"screen.{found_by}")
    assert "bin 8/80" in run.output


@pytest.mark.parametrize(
    ("part", "spec", "true"),
    [
        ("ad8450", "share.transition_time", 4.95),
        ("ad8452", "limit.threshold", 31.5),
        ("ad8452", "mode.switching_time", 1320),
        ("adp3806-12.6", "overvoltage.response", 6.6),
    ],
)
def test_a_screen_reads_true_far_from_the_typical(user_pytest, part, spec, true):
    options = f"--dut={part}", "--dut-plan=production", f"--dut-spec={spec}", f"--sim-set={spec}={true}"
    [failed] = [row for row in user_pytest(*options).rows if row["verdict"] == "fail"]
    assert float(failed["value"]) == pytest.approx(true, abs=float(failed["uncertainty"]))


def test_dead_protection_fails_and_every_output_says_whose_limit_it_is(user_pytest):
    run = user_pytest(*CHARGER, "--sim-set=overvoltage.threshold=100")
    assert (run.status, run.about["verdict"]) == (1, "fail")
    [failed] = [row for row in run.rows if row["verdict"] == "fail"]
    assert (failed["spec"], failed["kind"]) == ("screen.overvoltage.threshold", "screen")
    assert "Outside our screens" in run.output and "before a 4.2 V cell" in run.output
    assert b"screen.overvoltage.threshold" in (run.folder / "run.stdf").read_bytes()
    [result] = [each for each in allure_results(run) if each["status"] == "failed"]
    assert result["statusDetails"]["message"].startswith("Outside a screen of ours")
    assert "our limits, not the vendor" in measured_datasheet([read_run(run.folder)])


def test_a_site_tightens_one_screen_and_waives_another(user_pytest, tmp_path):
    changes = '"overvoltage.threshold" = { max = 7, reason = "Our cells" }\n'
    changes += 'screen.output.gain = { waived = true, reason = "Tested later" }\n'
    (tmp_path / "site.toml").write_text(SITE + changes, "utf-8")
    run = user_pytest(
        *CHARGER, "--dut-limits=site.toml", "--dut-keep-going", "--sim-set=overvoltage.threshold=8"
    )
    [failed] = [row for row in run.rows if row["verdict"] == "fail"]
    assert (failed["spec"], failed["min"], failed["max"]) == ("screen.overvoltage.threshold", "3", "7")
    assert "screen.output.gain" not in {row["spec"] for row in run.rows}
    said = "site.toml revision C, waives screen.output.gain (Tested later)"
    assert said in run.output and said in measured_datasheet([read_run(run.folder)])
    assert said in next(run.folder.rglob("environment.*")).read_text("utf-8").replace("\\", "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('"output.gain" = { min = 2 }', "say why"),
        ('"output.gian" = { min = 2, reason = "r" }', "did you mean 'output.gain'"),
        ('"output.gain" = { min = 20, reason = "r" }', "no part could pass"),
        ('"output.gain" = { waived = "no", reason = "r" }', "without quotes"),
        ('"reference.noise_pp" = { waived = true, reason = "r" }', "no such screen"),
        ('"voltage.accuracy" = { max = 5, reason = "r" }', "the datasheet has limits"),
        (
            '"output.gain" = { min = 2, reason = "r" }\n"screen.output.gain" = { max = 9, reason = "r" }',
            "given twice",
        ),
    ],
)
def test_a_wrong_change_names_its_cause(tmp_path, line, cause):
    (tmp_path / "site.toml").write_text(SITE + line, "utf-8")
    with pytest.raises(InputError, match=cause):
        load_limits(find_part("adp3810-4.2"), tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("output.gain,,3,12,V/V,", "no reason"),
        ("output.gian,,3,12,V/V,r", "did you mean 'output.gain'"),
        ("output.gain,,,,V/V,r", "no limit"),
        ("output.gain,VC = 9 V,3,,V/V,r", "did you mean 'VCC'"),
        ("output.gain,85 °C,3,,V/V,r", "would not be applied"),
        ("output.gain,VCC = 5 V and VCTRL = 1 V,3,,V/V,r", "put ; between"),
        ("output.gain,VREF = 1 V,3,,V/V,r", "apply no 'VREF'"),
        ("overvoltage.response_time,,,24,ms,r", "is in µs"),
    ],
)
def test_a_wrong_row_of_screens_names_its_cause(tmp_path, row, cause):
    folder = shutil.copytree(find_part("adp3811").folder, tmp_path / "mine")
    (folder / "screens.csv").write_text(f"spec,conditions,min,max,unit,reason\n{row}\n", "utf-8")
    with pytest.raises(InputError, match=f"row 2: .*{cause}"):
        find_part(f"{folder}:adp3811")


def test_a_screen_in_a_datasheets_words_runs_and_can_fail_at_its_own_conditions(user_pytest, tmp_path):
    folder = shutil.copytree(find_part("adp3811").folder, tmp_path / "mine")
    (folder / "screens.csv").unlink()
    rows = "spec,conditions,min,max,reason\noutput.gain,TA = 85°C; VCC = 9 V|12 V,3,,r\n"
    (folder / "Screens.csv").write_text(rows, "utf-8")
    options = "--dut=./mine:adp3811", "--dut-plan=production", "--dut-spec=output.gain", "--dut-keep-going"
    run = user_pytest(*options, "--sim-set=output.gain=2@VCC=12,temperature=85")
    screened = [row for row in run.rows if row["kind"] == "screen"]
    assert [(row["verdict"], row["temperature_c"]) for row in screened] == [("pass", "85"), ("fail", "85")]


def test_a_protection_that_trips_in_ordinary_use_fails_though_the_loop_oscillates(user_pytest):
    run = user_pytest(*CHARGER, "--sim-set=overvoltage.threshold=-5")
    assert "oscillates" in run.output and run.about["verdict"] == "fail"


@pytest.mark.parametrize("part", all_parts(), ids=lambda part: part.name)
def test_every_typical_lies_inside_its_screen(part):
    assert part.screens
    for case in (case for screen in part.screens if screen.typ for case in screen.cases()):
        levels = part.levels(case)
        assert case.min is None or case.min.at(levels) < case.typ.at(levels), case.case_id
        assert case.max is None or case.max.at(levels) > case.typ.at(levels), case.case_id


def test_a_site_whose_good_bin_has_the_screens_number_keeps_it():
    bins = Bins([BinRule(when="pass", hard=8, name="Ours")])
    assert bins.of("pass", []).hard == 8
    assert bins.of("fail", [Measurement("screen.x", "x", "fail")]).hard == 2


def test_a_sites_own_bin_for_screens_cannot_be_its_good_bin():
    with pytest.raises(InputError, match="'Theirs' shares a number"):
        Bins([BinRule(specs=["screen.*"], hard=1, name="Theirs")])


def test_characterization_flags_a_far_value_and_passes_the_part(user_pytest):
    specs = "--dut-spec=overvoltage.threshold", "--dut-spec=output.gain"
    run = user_pytest("--dut=adp3810-4.2", "-q", *specs, "--sim-set=overvoltage.threshold=11")
    assert (run.status, run.about["verdict"]) == (0, "pass")
    assert {row["spec"] for row in run.rows if row["flag"]} == {"overvoltage.threshold"}
    assert "Far from typical" in run.output
    assert sum("FAR FROM TYPICAL" in each["name"] for each in allure_results(run)) == 3
    assert "Far from typical</h2>" in measured_datasheet([read_run(run.folder)])


@pytest.mark.parametrize(
    ("typ", "unit", "value", "relation", "is_far"),
    [
        (10, "mA", 20.5, "", False),
        (10, "mA", 22, "", True),
        (-10, "mV", -3, "", True),
        (10, "mA", 3, ">=", False),
        (140, "dB", 127, "", False),
        (140, "dB", 120, "", True),
        (150, "°C", 170, "", True),
        (0, "mV", 50, "", False),
    ],
)
def test_what_counts_as_far(typ, unit, value, relation, is_far):
    row = Measurement("x", "x", "typical", value=value, uncertainty=1, unit=unit, typ=typ, relation=relation)
    assert bool(flagged(row, None, {}).flag) == is_far
