"""The Typical Performance Characteristics that are taken at DC. Each point is judged as its entry is."""

from pytest_formation.methods import curves, regulation
from pytest_formation.methods.temperature_sweep import TemperatureSweep, by_name

from . import charger, loops, pins

TEMPERATURES = (-40, -20, 0, 25, 45, 65, 85)
SUPPLIES = (2.7, 4, 6, 8, 10, 12, 14, 16)
AXES = {"temperature": ("Temperature / °C", "°C"), "VCC": ("VCC / V", "V")}

sweep = TemperatureSweep()


def conditions(dut, spec):
    return dut.part.entry(spec).conditions


def show(dut, check, figure, spec, against, points):
    entry, (label, unit) = dut.part.entry(spec), AXES[against]
    name = f"{entry.section}: {entry.parameter}"
    for at, value in zip(TEMPERATURES if against == "temperature" else SUPPLIES, points, strict=True):
        check(f"{name} at {at:g} {unit}", value[1], **charger.limits(dut, spec), unit=entry.unit)
    title = f"{name} against {against}"
    curves.plot(dut, figure, title, label, f"{entry.parameter} / {entry.unit}", {dut.part.name: points})


def against_supply(dut, measure):
    def read():
        reading = measure(dut)
        dut.reset()
        return reading

    return curves.against_supply(dut, "VCC", SUPPLIES, read)


@sweep.at(*TEMPERATURES)
def reference(dut):
    return regulation.voltage(dut, "VREF")


@sweep.at(*TEMPERATURES)
def dropout(dut):
    return pins.dropout(dut, conditions(dut, "reference.load_regulation")["load"])


@sweep.at(*TEMPERATURES)
def full_scale(dut):
    return loops.sense_voltage(
        dut, loops.full_scale_control(dut), conditions(dut, "current.full_scale")["out"]
    )


@sweep.at(*TEMPERATURES)
def voltage_sense(dut):
    """By entry, as the two parts have different ones."""
    if not loops.is_adjustable(dut):
        return {"voltage.accuracy": loops.accuracy(dut, conditions(dut, "voltage.accuracy")["out"])}
    bias = pins.bias_current(dut, "VSENSE", conditions(dut, "voltage.bias")["VSENSE"])
    return {
        "voltage.offset": loops.offset(dut, conditions(dut, "voltage.offset")["out"]),
        "voltage.bias": bias,
    }


# Each entry's figure against temperature. The next is its figure against VCC.
VOLTAGE_SENSE_FIGURES = {"voltage.accuracy": 12, "voltage.offset": 14, "voltage.bias": 16}
overvoltage = sweep.at(*TEMPERATURES)(pins.overvoltage_threshold)


@sweep.at(*TEMPERATURES)
def saturation(dut):
    return pins.saturation(dut, conditions(dut, "output.saturation")["load"])


def test_reference_against_temperature(dut, check, shared):
    points = shared(sweep.run, dut).of(reference)
    printed = dut.part.entry("reference.voltage").expected
    for celsius, volts in points:
        limits = charger.limits(dut, "reference.accuracy")
        check(f"Reference error at {celsius:g} °C", volts / printed - 1, **limits, unit="%")
    curves.plot(dut, 2, "Reference against temperature", "Temperature / °C", "VREF / V", {"no load": points})


def test_dropout_against_load(dut, check):
    most = conditions(dut, "reference.load_regulation")["load"]
    points = [(amps, pins.dropout(dut, amps)) for amps in curves.evenly(most / 10, most, 10)]
    check("Reference dropout at full load", points[-1][1], max=dut.part.constants["MOST_DROPOUT"], unit="V")
    curves.plot(dut, 3, "Reference dropout against load", "Load / mA", "Dropout / mV", {"25 °C": points})


def test_dropout_against_temperature(dut, check, shared):
    points = shared(sweep.run, dut).of(dropout)
    for celsius, volts in points:
        check(f"Reference dropout at {celsius:g} °C", volts, max=dut.part.constants["MOST_DROPOUT"], unit="V")
    title = "Reference dropout against temperature"
    curves.plot(dut, 4, title, "Temperature / °C", "Dropout / mV", {"full load": points})


def test_charge_current_against_control(dut, check):
    points = charger.against_control(dut, curves.evenly(0, loops.full_scale_control(dut), 25))
    for vctrl, amps in points[::6]:
        check(f"Charge current at VCTRL = {vctrl:g} V", amps, **charger.current_limits(dut, vctrl), unit="mA")
    curves.plot(dut, 7, "Charge current against VCTRL", "VCTRL / V", "Charge current / mA", {"25 °C": points})


def test_full_scale_against_temperature(dut, check, shared):
    show(dut, check, 8, "current.full_scale", "temperature", shared(sweep.run, dut).of(full_scale))


def test_full_scale_against_supply(dut, check):
    show(dut, check, 9, "current.full_scale", "VCC", against_supply(dut, full_scale))


def test_voltage_sense_against_temperature(dut, check, shared):
    for spec, points in by_name(shared(sweep.run, dut).of(voltage_sense)).items():
        show(dut, check, VOLTAGE_SENSE_FIGURES[spec], spec, "temperature", points)


def test_voltage_sense_against_supply(dut, check):
    for spec, points in by_name(against_supply(dut, voltage_sense)).items():
        show(dut, check, VOLTAGE_SENSE_FIGURES[spec] + 1, spec, "VCC", points)


def test_overvoltage_against_temperature(dut, check, shared):
    show(dut, check, 19, "overvoltage.threshold", "temperature", shared(sweep.run, dut).of(overvoltage))


def test_output_gain_against_supply(dut, check):
    points = against_supply(dut, lambda dut: loops.output_gain(dut, dut.part.entry("output.gain")))
    show(dut, check, 21, "output.gain", "VCC", points)


def test_saturation_against_temperature(dut, check, shared):
    show(dut, check, 22, "output.saturation", "temperature", shared(sweep.run, dut).of(saturation))
