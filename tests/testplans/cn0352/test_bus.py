"""Whatever the cable does, the driver gives the right value or a clear error."""

import random

import pytest

from pytest_formation.errors import InputError, InstrumentError
from pytest_formation.testplans.cn0352.rs485 import (
    Bus,
    Charge,
    Discharge,
    Exchange,
    Identity,
    Program,
    Protection,
    SilentModule,
    State,
    registers,
)
from pytest_formation.testplans.cn0352.rs485.modbus import ModbusCodec

LOAD = Program(discharge=(Discharge(1.0, 3.0),))
DAMAGE = ["checksum", "half_frame", "lost_request", "lost_reply", "late"]


def assert_reads_the_cells(module, cells):
    volts = [channel.volts for channel in module.read()]
    assert volts == pytest.approx([cell.source()[0] for cell in cells], abs=0.004)


def test_frames_are_those_of_the_modbus_standard():
    assert ModbusCodec().identify(1).request.hex() == "0103000000044409"


def test_a_program_survives_its_registers():
    steps = (Discharge(2.0, 3.4), Discharge(0.5005, 3.2), Discharge(0.001, 0.0))
    program = Program(
        Charge(1.25, 4.42, 0.0325, 0.005, 3.3), steps, 500, Protection(4.45, 0.1, -10.5, 55, 0.3)
    )
    assert registers.unpack_program(registers.pack_program(program)) == program


def test_scan_finds_each_module(make_rig):
    rig = make_rig(ids=(1, 77, 255))
    modules = rig.bus.scan()
    assert [module.id for module in modules] == [1, 77, 255]
    assert rig.line.retries == 0
    for at, module in enumerate(modules):
        assert_reads_the_cells(module, rig.cells[8 * at : 8 * at + 8])


def test_a_command_reaches_one_channel_of_one_module(make_rig):
    rig = make_rig(ids=(1, 2))
    module = rig.bus.module(2)
    module.configure(3, LOAD)
    module.start(3)
    assert rig.true_amps() == pytest.approx([0] * 11 + [-1] + [0] * 4, abs=0.01)
    module.stop(3)
    assert not any(rig.true_amps())


@pytest.mark.parametrize("damage", DAMAGE)
def test_one_damaged_exchange_is_retried(rig, damage):
    module = rig.bus.module(255)
    rig.segment.damage = [damage]
    assert_reads_the_cells(module, rig.cells)
    assert rig.line.retries >= 1


@pytest.mark.parametrize(
    ("damage", "message"),
    [("checksum", "bad checksum"), ("half_frame", "cut short after 78 bytes"), ("lost_reply", "not answer")],
)
def test_lasting_damage_is_named(rig, damage, message):
    module = rig.bus.module(255)
    rig.segment.damage = [damage] * 3
    with pytest.raises(InstrumentError, match=f"module 255 on .*{message}"):
        module.read()
    assert_reads_the_cells(module, rig.cells)


def test_an_echo_is_skipped(rig):
    rig.segment.echo = True
    module = rig.bus.module(255)
    module.configure(0, LOAD)
    module.start(0)
    assert module.read()[0].amps == pytest.approx(-1, abs=0.01)
    assert rig.line.retries == 0


def test_an_echo_alone_acknowledges_nothing(rig):
    module = rig.bus.module(255)
    rig.segment.echo = rig.segment.cut = True
    with pytest.raises(SilentModule):
        module.stop(0)
    assert rig.bus.scan(range(250, 256)) == []


def test_two_modules_with_one_id_are_found_out_before_any_command(make_rig):
    rig = make_rig(ids=(255, 255))
    for attempt in (rig.bus.scan, lambda: rig.bus.module(255)):
        with pytest.raises(InstrumentError, match="no two modules have ID 255"):
            attempt()


def test_two_modules_that_answer_in_turn_are_found_out(make_rig):
    rig = make_rig(ids=(255, 255))
    rig.port._receive = lambda frame: b"".join(module.answer(frame) for module in rig.modules)
    with pytest.raises(InstrumentError, match="more than one reply"):
        rig.bus.module(255)


def test_a_module_that_drowns_out_another_is_not_believed(make_rig):
    rig = make_rig(ids=(255, 255))
    rig.segment.modules = rig.modules[:1]
    module = rig.bus.module(255)
    rig.segment.modules = rig.modules[1:]
    with pytest.raises(InstrumentError, match="two modules have ID 255"):
        module.read()


def test_no_mix_of_damage_gives_a_wrong_value(make_rig):
    rig, chance = make_rig(ids=(1, 2)), random.Random(0)
    modules = rig.bus.scan([1, 2])
    good = 0
    for _ in range(300):
        at = chance.randrange(2)
        rig.segment.echo = chance.random() < 0.3
        rig.segment.damage = chance.choices([*DAMAGE, "none", "none"], k=3)
        rig.cells[8 * at].state_of_charge = chance.random()
        rig.cells[8 * at].carry(0, 0)
        try:
            assert_reads_the_cells(modules[at], rig.cells[8 * at : 8 * at + 8])
            good += 1
        except InstrumentError:
            pass
    assert 100 < good < 300


def test_every_single_flipped_bit_is_caught(rig):
    module = rig.bus.module(255)
    for bit in range(0, 157 * 8, 7):
        rig.port._receive = lambda frame, bit=bit: (
            int.from_bytes(rig.segment.receive(frame)) ^ 1 << bit
        ).to_bytes(157)
        with pytest.raises(InstrumentError):
            module.read()


def test_frozen_readings_are_an_error(rig):
    module = rig.bus.module(255)
    rig.modules[0].catch_up = lambda: None
    module.read()
    with pytest.raises(InstrumentError, match="no longer change"):
        module.read()


def test_a_failed_port_is_an_instrument_error(rig):
    def unplugged(_):
        raise OSError("device disconnected")

    rig.port._receive = unplugged
    with pytest.raises(InstrumentError, match="the port failed: device disconnected"):
        rig.bus.module(255)


@pytest.mark.parametrize("damage", [[], ["none", "lost_reply"]], ids=["clean", "acknowledgement lost"])
def test_set_id(rig, damage):
    module = rig.bus.module(255)
    rig.segment.damage = damage
    module.set_id(12)
    assert [found.id for found in rig.bus.scan([12, 255])] == [12]
    assert_reads_the_cells(module, rig.cells)


@pytest.mark.parametrize(("new_id", "message"), [(2, "is taken"), (0, "1 to 255"), (256, "1 to 255")])
def test_set_id_refuses(make_rig, new_id, message):
    rig = make_rig(ids=(1, 2))
    with pytest.raises(InputError, match=message):
        rig.bus.module(1).set_id(new_id)
    assert [module.id for module in rig.modules] == [1, 2]


def test_a_refusal_is_reported_and_not_retried(rig):
    module = rig.bus.module(255)
    module.configure(0, LOAD)
    module.start(0)
    with pytest.raises(InstrumentError, match="refused: the channel is running"):
        module.configure(0, LOAD)
    assert (rig.line.retries, module.read()[0].state) == (0, State.DISCHARGE_1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Charge(0.6, 4.2), "no charge current of 0.6 A; the nearest is 0.[56]5 A"),
        (lambda: Charge(0.55, 4.45), "the nearest is 4.42 V"),
        (lambda: Charge(0.55, float("nan")), "no end voltage of nan"),
        (lambda: Discharge(2.1, 3.0), "0.001 to 2 A, not 2.1 A"),
        (lambda: Protection(silence=0), "host silence"),
        (lambda: Program(), "needs a charge or a discharge"),
    ],
)
def test_a_setting_is_refused_and_never_rounded(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_another_codec_takes_the_place_of_modbus(rig):
    class Lines:
        def identify(self, module):
            def length(received):
                return len(received) + (not received.endswith(b"\n"))

            return Exchange(b"WHO %d\n" % module, length, lambda reply: Identity(int(reply), 8))

    rig.port._receive = lambda request: b"4711\n" if request == b"WHO 9\n" else b""
    assert [(module.id, module.identity.serial) for module in Bus(rig.line, Lines()).scan()] == [(9, 4711)]
