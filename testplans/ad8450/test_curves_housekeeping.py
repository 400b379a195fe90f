"""Figures 40 to 48: the comparators and the reference."""

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import ac_curves, curves, regulation, steps
from pytest_formation.methods.budget import as_table
from pytest_formation.methods.temperature_sweep import by_name, by_temperature
from pytest_formation.uncertainty import nominal, within

from .figures import CELSIUS, HERTZ, SWEEP, TEMPERATURES, THREE_TEMPERATURES, block

DELAY = "Delay / ns"
EDGES = {"to fault": 1, "from fault": -1}


def delays(dut, *relays, added=0.0):
    """`added` is about how much longer the relays make them."""
    entry, found = dut.part.entry("comparator.delay"), {}
    dut.reset()
    dut.close("ocp", *relays)
    for edge, sign in EDGES.items():
        step = sign * entry.conditions["overdrive"]
        found[edge] = steps.delay(
            dut, -step, step, entry.expected + added, Window(-0.5, dut.rails["DVCC"] + 0.5)
        )
        dut.traces.pop()
    return found


def assert_rising(lines):
    for name, points in lines.items():
        assert nominal(points[-1][1]) > nominal(points[0][1]), f"the delay {name} does not grow"


@SWEEP.at(*TEMPERATURES)
def unloaded_delays(dut):
    return delays(dut)


def test_delay_against_temperature(dut, check, shared):
    lines = by_name(shared(SWEEP.run, dut).of(unloaded_delays))
    curves.plot(dut, 40, "Propagation delay against temperature", CELSIUS, DELAY, lines)
    check(
        "Figure 40: delay at 25 °C",
        curves.value_at(lines["to fault"], 25),
        **as_table(dut, "comparator.delay"),
    )


def test_delay_against_capacitance(dut, check):
    stray = dut.component("jig.out_stray")
    points = [(stray, delays(dut))]
    for relay in ("jig.c_470p", "jig.c_1n", "jig.c_2n2"):
        farads = dut.component(relay)
        points.append((stray + farads, delays(dut, relay, added=2e3 * nominal(farads))))
    lines = by_name(points)
    curves.plot(dut, 41, "Propagation delay against load", "Capacitance / pF", DELAY, lines)
    check("Figure 41: delay into 10 pF", lines["to fault"][0][1], **as_table(dut, "comparator.delay"))
    assert_rising(lines)


def test_delay_against_source_resistance(dut, check):
    """The board's stray capacitance is behind each resistor too, so the delays are longer than the part's."""
    points = []
    for relay in ("source_1k", "source_10k", "source_100k"):
        ohms = dut.component(relay)
        dut.reset()
        dut.close("ocp", "jig.p_10meg", relay)
        lag = nominal(ohms * dut.stray_farads("JIG_P"))
        points.append((ohms, delays(dut, "jig.p_10meg", relay, added=lag)))
    lines = by_name(points)
    curves.plot(
        dut, 42, "Propagation delay against source resistance", "Resistance / Ω", DELAY, lines, log="x"
    )
    check("Figure 42: delay behind 1 kΩ", lines["to fault"][0][1], **as_table(dut, "comparator.delay"))
    assert_rising(lines)


@SWEEP.at(*THREE_TEMPERATURES)
def fault_against_load(dut):
    dut.power("dual")
    lines = {}
    for name, sense, sign in (("high", -0.15, 1), ("low", 0.15, -1)):
        dut.reset()
        dut.close("ocp")
        dut.force("DRIVE_P", sense)
        amps = [sign * each for each in curves.evenly(0.0, 1e-3, 6)]
        lines[name] = [(sign * at, volts) for at, volts in curves.against_load(dut, "FAULT", amps, 5.5)]
    return lines


def test_fault_output_against_load(dut, check, shared):
    readings = by_temperature(shared(SWEEP.run, dut).of(fault_against_load))
    lines = {
        f"{name}, {celsius}": both[name] for name in ("high", "low") for celsius, both in readings.items()
    }
    curves.plot(dut, 43, "FAULT against its load", "Load / µA", "Output / V", lines)
    for name, spec in (("high", "comparator.voh"), ("low", "comparator.vol")):
        volts = curves.value_at(readings["25 °C"][name], dut.part.entry(spec).conditions["load"])
        check(f"Figure 43: output {name}", volts, **as_table(dut, spec))


@SWEEP.at(*THREE_TEMPERATURES)
def comparator_transfer(dut):
    """Up and then down, in steps of 1 mV wherever it may switch."""
    dut.close("ocp")
    up = [-0.1, 0.0, *curves.evenly(0.015, 0.055, 41), 0.1]
    return curves.transfer(
        dut,
        "DRIVE_P",
        [*up, *(-each for each in up[1:])],
        lambda: dut.volts("FAULT", care="coarse", expected=5.0),
    )


def test_comparator_transfer(dut, check, shared):
    lines = by_temperature(shared(SWEEP.run, dut).of(comparator_transfer))
    curves.plot(dut, 44, "Comparator transfer function", "OCPS less OCPR / mV", "FAULT / V", lines)
    points, middle = lines["25 °C"], dut.rails["DVCC"] / 2
    for edge, part in (("high", points), ("low", points[len(points) // 2 :])):
        threshold = curves.setting_at(part, middle) + within(0.5e-3)
        check(f"Figure 44: {edge} threshold", threshold, **as_table(dut, f"comparator.{edge}_threshold"))


@SWEEP.at(*TEMPERATURES)
def reference_against_load(dut):
    most = dut.part.entry("reference.output_current").expected
    return {
        "sourcing": curves.against_load(dut, "VREF", curves.evenly(0.0, most, 6), 3.0),
        "sinking": curves.against_load(dut, "VREF", curves.evenly(0.0, -1e-3, 5), 3.0),
    }


def test_reference_sourcing(dut, check, shared):
    lines = by_temperature(by_name(shared(SWEEP.run, dut).of(reference_against_load))["sourcing"])
    curves.plot(dut, 45, "VREF while it sources", "Load / mA", "VREF / V", lines)
    entry, points = dut.part.entry("reference.output_current"), lines["25 °C"]
    check("Figure 45: greatest load held", points[-1][0], min=entry.expected * 1e3, unit="mA")
    droop = 1 - points[-1][1] / points[0][1]
    check("Figure 45: droop at that load", droop, max=entry.conditions["droop"] * 100, unit="%")


def test_reference_sinking(dut, check, shared):
    lines = by_temperature(by_name(shared(SWEEP.run, dut).of(reference_against_load))["sinking"])
    sunk = {celsius: [(-amps, volts) for amps, volts in points] for celsius, points in lines.items()}
    curves.plot(dut, 46, "VREF while it sinks", "Current sunk / mA", "VREF / V", sunk)
    error = lines["25 °C"][0][1] / dut.part.entry("reference.voltage").expected - 1
    check("Figure 46: error with no load", error, **as_table(dut, "reference.error"))


@SWEEP.at(*TEMPERATURES)
def load_regulation(dut):
    amps = dut.part.entry("reference.load_regulation").conditions["load"]
    return {"sourcing": regulation.load(dut, "VREF", amps), "sinking": regulation.load(dut, "VREF", -amps)}


def test_load_regulation_against_temperature(dut, check, shared):
    lines = by_name(shared(SWEEP.run, dut).of(load_regulation))
    curves.plot(dut, 47, "VREF load regulation against temperature", CELSIUS, "Regulation / ppm/mA", lines)
    at_room = curves.value_at(lines["sourcing"], 25)
    check("Figure 47: load regulation at 25 °C", at_room, **as_table(dut, "reference.load_regulation"))


def test_reference_noise(dut, check):
    points = ac_curves.noise_density(
        block(dut, "reference.noise"), dut.part.entry("reference.noise").expected
    )
    curves.plot(dut, 48, "VREF noise", HERTZ, "Density / nV/√Hz", {"VREF": points}, log="xy")
    check(
        "Figure 48: noise at 1 kHz",
        curves.value_at(points, 1e3, log=True),
        **as_table(dut, "reference.noise"),
    )
