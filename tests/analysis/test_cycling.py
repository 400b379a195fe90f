import gzip
import math

import numpy as np
import pytest
from pytest import approx

from pytest_formation.analysis import tables
from pytest_formation.analysis.bdf import read_bdf
from pytest_formation.analysis.cycling import Cycling
from pytest_formation.results.bdf import BdfWriter

OHMS = 0.1


def capacitor(steps, samples=200):
    """A cell of 2 Ah/V behind a resistor, from 3 V, through steps of (amperes, hours)."""
    rows, hours, volts = [], 0.0, 3.0
    for amperes, length in steps:
        rows += [
            (3600 * (hours + t), volts + amperes * t / 2 + amperes * OHMS, amperes)
            for t in np.linspace(0, length, samples)
        ]
        hours, volts = hours + length, volts + amperes * length / 2
    return np.array(rows).T


THREE_CYCLES = [step for back in (1.8, 1.7, 1.6) for step in ((1, 2), (0, 0.5), (-1, back), (0, 0.5))]


def test_totals_follow_the_formulas():
    total = Cycling(*capacitor([(1, 2), (0, 1), (-0.5, 3)])).total()
    assert (total.charge_ah, total.discharge_ah) == approx((2, 1.5))
    assert total.charge_wh == approx(2 * (3.5 + OHMS))
    assert total.discharge_wh == approx(1.5 * (3.625 - OHMS / 2))
    assert total.coulombic_efficiency == approx(0.75)
    assert total.energy_efficiency == approx(total.discharge_wh / total.charge_wh)


def test_a_current_that_changes_sign_between_samples_is_split_at_zero():
    total = Cycling([0, 3600], [4, 4], [3, -1]).total()
    assert (total.charge_ah, total.discharge_ah) == approx((3 * 0.75 / 2, 0.25 / 2))


def test_noise_at_rest_starts_no_cycle_and_the_cycles_add_up():
    seconds, volts, amperes = capacitor(THREE_CYCLES)
    cell = Cycling(seconds, volts, amperes + np.random.default_rng(0).normal(0, 1e-4, amperes.size))
    totals = {number: cycle.total() for number, cycle in cell.cycles().items()}
    efficiencies = {number: total.coulombic_efficiency for number, total in totals.items()}
    assert efficiencies == approx({1: 0.9, 2: 0.85, 3: 0.8}, abs=1e-4)
    assert sum(total.discharge_wh for total in totals.values()) == approx(
        cell.total().discharge_wh, rel=1e-12
    )


def test_the_cyclers_count_is_used_only_if_it_is_a_count():
    samples = capacitor(THREE_CYCLES)
    assert list(Cycling(*samples, np.repeat([7, 8], 1200)).cycles()) == [7, 8]
    assert list(Cycling(*samples, np.full(2400, math.tau)).cycles()) == [1, 2, 3]


def test_a_charge_alone_has_no_efficiency():
    assert Cycling(*capacitor([(1, 2), (-1e-4, 1)])).total().coulombic_efficiency is None


def test_dq_dv_finds_a_plateau_and_leaves_out_the_constant_voltage_hold():
    volts = np.linspace(3, 4.2, 3000)
    charge = volts - 3 + 0.5 * np.tanh((volts - 3.7) / 0.1)
    seconds = 3600 * np.append(charge - charge[0], charge[-1] - charge[0] + np.linspace(0, 1, 100))
    noisy = np.append(volts, np.full(100, 4.2)) + np.random.default_rng(0).normal(0, 3e-5, 3100)
    at, slope = Cycling(seconds, noisy, np.ones(3100)).dq_dv(charging=True)
    assert at.size > 110
    assert slope == approx(1 + 5 / np.cosh((at - 3.7) / 0.1) ** 2, rel=0.02)


def test_traces_hold_each_half_cycle():
    traces = {trace.title: trace for trace in Cycling(*capacitor(THREE_CYCLES)).traces("A")}
    volts, slopes = traces["A: differential capacity"].curves["Cycle 2 discharge"]
    assert (volts[0], volts[-1]) == approx((4.0, 3.15), abs=0.02)
    assert slopes == approx([-2] * len(volts))
    assert traces["A: voltage against capacity"].curves["Cycle 3 discharge"][0][-1] == approx(1.6)
    assert traces["A: capacity by cycle"].curves["Discharge"][1] == approx([1.8, 1.7, 1.6])


@pytest.mark.parametrize("count", [0, 1, 5])
def test_a_channel_that_never_started_has_no_capacity(count):
    cell = Cycling(range(count), [3.0] * count, [0.0] * count)
    assert cell.total().charge_ah == 0
    assert [trace.y_label for trace in cell.traces()] == ["Voltage / V", "Current / A"]


@pytest.fixture
def written(tmp_path):
    with BdfWriter(tmp_path / "cell.bdf.csv", simulated=True) as writer:
        for index, sample in enumerate(capacitor(THREE_CYCLES, 10).T):
            writer.add(*sample, cycle=1 + index // 40, step=1 + index // 10, celsius=25.0)
    return writer.path


def test_capacity_of_our_own_file(written, formation, formation_json):
    report = formation_json("capacity", written)
    assert (report["charge_ah"], report["discharge_ah"], report["simulated"]) == (
        approx(6),
        approx(5.1),
        True,
    )
    assert [cycle["discharge_ah"] for cycle in report["cycles"]] == approx([1.8, 1.7, 1.6])
    text = formation("capacity", written).out
    assert "SIMULATED" in text and "5.100" in text and "85.00%" in text


def test_batterydf_accepts_our_file(written):
    bdf = pytest.importorskip("bdf", reason="batterydf is in the bdf-test extra")
    report = bdf.validate(written)
    assert report["ok"] and report["n_rows"] == 120
    assert report["extras"] == ["Simulated", "Current Uncertainty / A", "Gap"]


def test_rows_can_be_read_before_the_writer_closes_and_bad_ones_are_refused(tmp_path):
    with BdfWriter(tmp_path / "cell.bdf.csv", simulated=False) as writer:
        writer.add(0, 3.0, 1)
        writer.add(3600, 4.0, 1)
        for sample in ((3599, 4, 1), (3601, math.nan, 1)):
            with pytest.raises(ValueError):
                writer.add(*sample)
        cell = read_bdf(writer.path)
    assert (cell.total().charge_wh, cell.simulated) == (3.5, False)
    with pytest.raises(FileExistsError):
        BdfWriter(writer.path, simulated=False)


def test_the_other_spelling_gzipped_and_with_a_counter_that_resets(tmp_path, formation_json):
    text = "current_ampere,test_time_second,voltage_volt,discharging_capacity_ah\n"
    text += "-2,0,4,0\n-2,1800,3.5,1\n-2,1800,3.5,0\n-2,3600,3,1\n"
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode()))
    report = formation_json("capacity", tmp_path / "a.gz")
    assert (report["discharge_ah"], report["discharge_wh"], report["coulombic_efficiency"]) == (2, 7, None)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,3,1\n10,3,1\n\n9,3,1\n", "row 5: time runs backwards, from 10 s to 9 s"),
        ("0,3,1\n10,3,nan\n", "row 3: Current / A: 'nan' is not a number"),
        ("0,3,1\n", "at least two rows"),
        ("0,3,1\n" * 1000, "more than the limit"),
    ],
    ids=["backwards", "nan", "short", "large"],
)
def test_bad_files_are_refused(tmp_path, formation, monkeypatch, rows, message):
    monkeypatch.setattr(tables, "MAX_BYTES", 4000)
    (tmp_path / "a.csv").write_text("Test Time / s,Voltage / V,Current / A\n" + rows, encoding="utf-8")
    result = formation("capacity", tmp_path / "a.csv")
    assert (result.status, result.out) == (2, "")
    assert message in result.err and "a.csv" in result.err
