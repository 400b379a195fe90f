from dataclasses import replace

import pytest
from uncertainties import ufloat

from pytest_formation.datasheet.entry import Entry
from pytest_formation.datasheet.level import Level
from pytest_formation.results.info import InstrumentInfo, RunInfo, table_of
from pytest_formation.results.judge import judge, unmeasured
from pytest_formation.results.measurement import Trace
from pytest_formation.results.record import RunRecord

OFFSET = Entry(
    "amp.offset", "Amplifier", "Offset voltage", "µV", "limit", Level(-100), None, Level(100), "G = 26"
)
CMRR = Entry("amp.cmrr", "Amplifier", "CMRR", "dB", "limit", Level(100), sweeps={"temperature": (-40, 85)})
SWING = Entry("amp.swing", "Amplifier", "Swing", "V", "capability", max=Level(-1.5, (("AVCC", 1),)))
NOISE = Entry("ref.noise", "Reference", "Noise", "µV", "typical", typ=Level(10))
DRIFT = Entry("ref.drift", "Reference", "Drift", "ppm/°C", "limit", max=Level(10))
LOAD = Entry("ref.load", "Reference", "Load regulation", "mV", "limit", max=Level(1))
INFO = RunInfo(
    part="amp1",
    simulated=True,
    serial="007",
    sim_set={"amp.swing.max": "AVCC - 1"},
    instruments=(InstrumentInfo("dmm", "hp_3458a", identity="HP3458A", calibrated="2026-01-02"),),
    table=table_of([OFFSET, CMRR, SWING, NOISE, DRIFT, LOAD]),
)


@pytest.fixture
def make_run(tmp_path):
    """Records a small run under tmp_path/results. The offset is in µV."""

    def make(offset=20.0, verdict=None, note="no chamber", **info):
        record = RunRecord(tmp_path / "results", replace(INFO, **info))
        record.add(judge(OFFSET, ufloat(offset * 1e-6, 0.7e-6), {}))
        for case, decibels in zip(CMRR.cases(), (112, 100.6), strict=True):
            record.add(judge(case, ufloat(decibels, 0.1), {}))
            record.add_trace(case.case_id, Trace("Sweep", "x / V", "y / V", {note: ([0, 1], [0, decibels])}))
        record.add(judge(SWING, 13.5, {"AVCC": 15}, relation=">="))
        record.add(judge(NOISE, 9e-6, {}))
        record.add(unmeasured(DRIFT, "not_measured", note))
        for number in (12, 3):
            curves = {"G = 26": ([10, 1e3, 1e5], [28.3, 28.25, 20.5])}
            figure = Trace(
                "Gain", "Frequency / Hz", "Gain / dB", curves, log_x=True, figure=f"Figure {number}"
            )
            record.add_trace("gain", figure)
        return record.finish(verdict or ("fail" if offset > 100 else "pass"), 12.0)

    return make
