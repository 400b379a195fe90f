import pytest

BAD = {
    "oscillator.frequency": 112,
    "sync.duty": 38,
    "ss.end": 4.7,
    "dt.most_volts": 3.2,
    "en.falling": 1.05,
    "drive.source_resistance": 2.8,
    "inamp.swing.max": "AVCC - 1.3",
}


def test_each_bad_value_fails_its_own_entry(user_pytest):
    specs = [spec.removesuffix(".max") for spec in BAD]
    options = [f"--sim-set={spec}={value}" for spec, value in BAD.items()]
    run = user_pytest("--dut=ad8452", *options, *(f"--dut-spec={spec}" for spec in (*specs, "dmax.internal")))
    assert run.status == 1, run.output
    assert all("fail" in run.verdicts(spec) for spec in specs), run.output
    assert run.verdicts("dmax.internal") == {"typical"}
    assert run.values("dt.most_volts") == [pytest.approx(3.2, abs=0.02)]


def test_the_timers_count_the_cycles_of_the_oscillator(user_pytest):
    run = user_pytest("--dut=ad8452", "--sim-set=oscillator.frequency=92", "--dut-spec=limit.*_time")
    for spec in ("limit.overload_time", "limit.cool_down_time"):
        assert run.values(spec) == [pytest.approx(16 / 92e3 * 1e6, rel=0.005)]
