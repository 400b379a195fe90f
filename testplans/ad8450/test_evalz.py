"""The data sheet's procedure for the AD8450-EVALZ, and the table's entries that its wirings also give.

It takes a three-output supply, one source-measure unit and a meter. The tests are in the order that moves
the fewest leads.
"""

import pytest

from pytest_formation.errors import MissingEquipment

SWITCHES = {"pgia": ("ISGN", "IS_REF=20mV"), "pgda": ("BVGN", "BV_REF=5mV")}
PINS = {"pgia": ("ISVP", "ISMEA"), "pgda": ("BVP", "BVMEA")}
# The inputs that the procedure applies.
PROCEDURE_VOLTS = {"pgia": 0.01, "pgda": 1.0}


def set_switches(dut, block: str, gain: float, mode: str = "charge") -> None:
    switch, position = SWITCHES[block][0], f"{round(gain, 2):g}"
    if position != dut.board.file.switches[switch]:
        dut.close(f"{switch}={position}")
    if mode == "discharge":
        dut.close("MODE=DISCH")


def setting_of(entry) -> tuple[str, float, str]:
    return entry.spec.partition(".")[0], entry.conditions["gain"], entry.conditions.get("mode", "charge")


def slope(dut, block: str, gain: float, low: float, high: float, reads_input: bool = False):
    """Output over input, between two inputs, so that the offsets drop out.

    The output's load current moves the source's ground by tens of microvolts. So an input of millivolts is
    read at the board, though the meter's lead must move for that.
    """
    source, output = PINS[block]
    outputs, inputs = [], []
    for volts in (low, high):
        smu = dut.force(source, volts)
        outputs.append(dut.volts(output, expected=high * gain))
        inputs.append(smu.forced())
    if reads_input:
        for index, volts in enumerate((low, high)):
            dut.force(source, volts)
            inputs[index] = dut.volts(source, care="fine", expected=high)
    return (outputs[1] - outputs[0]) / (inputs[1] - inputs[0])


def gain_of(dut, block: str, gain: float, mode: str, peak: float):
    set_switches(dut, block, gain, mode)
    ratio = slope(dut, block, gain, -peak, peak, reads_input=block == "pgia")
    return ratio * (-1 if mode == "discharge" else 1)


def grounded_output(dut, block: str, gain: float, mode: str, *switches: str):
    set_switches(dut, block, gain, mode)
    dut.close(*switches)
    return dut.volts(PINS[block][1], care="fine", expected=0.0)


def follower_error(dut, source: str, output: str, volts: float):
    dut.force(source, volts)
    return dut.volts(output, low=source, care="fine", expected=0.0)


def measure_gain(dut, entry, record, shared, check) -> None:
    block, gain, mode = setting_of(entry)
    peak = entry.conditions.get("input") or entry.conditions["output"] / gain
    measured = shared(gain_of, dut, block, gain, mode, peak)
    if entry.spec.endswith("gain_error"):
        record(measured / gain - 1)
        return
    record(measured)
    if mode == "charge":
        # The procedure's own step, on its own supplies, while the leads are in place.
        dut.reset()
        dut.power("split")
        set_switches(dut, block, gain)
        volts = PROCEDURE_VOLTS[block]
        output = slope(dut, block, gain, 0.0, volts) * volts
        check(f"{PINS[block][1]} for {volts:g} V at a gain of {gain:g}", output, typ=gain * volts, unit="V")


def measure_offset(dut, entry, record, shared) -> None:
    block, gain, mode = setting_of(entry)
    output = shared(grounded_output, dut, block, gain, mode)
    # The table refers the PGIA's offset to its input, and the PGDA's to its output.
    record(output / gain if block == "pgia" else output)


def measure_level_shift(dut, entry, record, shared) -> None:
    setting = setting_of(entry)
    unshifted = shared(grounded_output, dut, *setting)
    record(shared(grounded_output, dut, *setting, SWITCHES[setting[0]][1]) - unshifted)


def check_overload(dut, check, block: str, gain: float, divider: str) -> None:
    """FAULT a tenth below and above the level that the board's divider sets."""
    table, resistors = dut.part.entry, dut.board.file.resistors
    ratio = 1 + resistors[f"{divider}_top"].ohms / resistors[f"{divider}_bottom"].ohms
    trip = table("reference.voltage").expected * ratio
    source, output = PINS[block]
    dut.force(source, 0.9 * trip / gain)
    check(
        f"FAULT with {output} below its limit",
        dut.volts("FAULT"),
        min=table("comparator.voh").expected,
        unit="V",
    )
    dut.force(source, 1.1 * trip / gain)
    check(
        f"FAULT with {output} above its limit",
        dut.volts("FAULT"),
        max=table("comparator.vol").expected,
        unit="V",
    )


def test_overcurrent_comparator(dut, check):
    check_overload(dut, check, "pgia", float(dut.board.file.switches["ISGN"]), "ocp")


@pytest.mark.spec("pgia.gain.*", "pgia.gain_error")
def test_pgia_gain(dut, entry, record, shared, check):
    measure_gain(dut, entry, record, shared, check)


@pytest.mark.spec("pgia.offset")
def test_pgia_offset(dut, entry, record, shared):
    measure_offset(dut, entry, record, shared)


@pytest.mark.spec("pgia.level_shift")
def test_pgia_level_shift(dut, entry, record, shared):
    measure_level_shift(dut, entry, record, shared)


def test_overvoltage_comparator(dut, check):
    check_overload(dut, check, "pgda", float(dut.board.file.switches["BVGN"]), "ovp")


@pytest.mark.spec("pgda.gain.*", "pgda.gain_error")
def test_pgda_gain(dut, entry, record, shared, check):
    measure_gain(dut, entry, record, shared, check)


@pytest.mark.spec("pgda.offset")
def test_pgda_offset(dut, entry, record, shared):
    measure_offset(dut, entry, record, shared)


@pytest.mark.spec("pgda.level_shift")
def test_pgda_level_shift(dut, entry, record, shared):
    measure_level_shift(dut, entry, record, shared)


@pytest.mark.spec("buffer.gain", "buffer.offset")
def test_vset_buffer(dut, entry, record):
    if entry.conditions["amplifier"] != "vset":
        raise MissingEquipment("needs a load board that can drive this buffer's input")
    dut.close("MODE=DISCH")
    if entry.spec == "buffer.offset":
        record(follower_error(dut, "VSET", "VSETBF", 0.0))
    else:
        low, high = (follower_error(dut, "VSET", "VSETBF", volts) for volts in (0.0, 5.0))
        record(1 + (high - low) / dut.force("VSET", 5.0).forced())


@pytest.mark.parametrize("loop", ["CC", "CV"])
def test_integrator(dut, check, loop):
    """As a follower of the reference, through the buffer that drives VCTRL."""
    dut.close("RUN_TEST1=TEST", f"RUN_TEST2=TEST_{loop}")
    volts, error = (dut.part.entry(f"reference.{name}").expected for name in ("voltage", "error"))
    name = f"VCTRL with the {loop} amplifier as a follower"
    check(
        name, dut.volts("VCTRL", expected=volts), min=volts * (1 - error), max=volts * (1 + error), unit="V"
    )


@pytest.mark.spec("opamp.offset")
def test_op_amp(dut, entry, record, check):
    record(follower_error(dut, "OAVP", "OAVO", 0.0))
    if entry.conditions["supply"] == "split":
        volts = dut.part.entry("reference.voltage").expected
        output = follower_error(dut, "OAVP", "OAVO", volts) + dut.force("OAVP", volts).forced()
        check(f"OAVO for {volts:g} V", output, typ=volts, unit="V")


@pytest.mark.spec("reference.voltage", "reference.error")
def test_reference(dut, entry, record):
    nominal = dut.part.entry("reference.voltage").expected
    volts = dut.volts("VREF", expected=nominal)
    record(volts if entry.spec == "reference.voltage" else volts / nominal - 1)
