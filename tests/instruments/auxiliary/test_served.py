"""The twins on loopback sockets, driven through pyvisa-py by PyMeasure and by our own drivers."""

import math
from contextlib import ExitStack

import numpy as np
import pytest
import pyvisa

from pytest_formation.circuit.signals import Sine
from pytest_formation.clock import VirtualClock
from pytest_formation.drivers.link import Link
from pytest_formation.drivers.roles import Capture, Trigger, Window
from pytest_formation.simulation.serving.server import Server

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
CONNECTION = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def address_of(twin):
            server = Server()
            address = server.add_twin(twin)
            stack.enter_context(server)
            return address

        yield address_of


def test_pymeasure_drives_the_supply(new_bench, serve):
    from pymeasure.instruments.keysight import KeysightE36312A

    bench = new_bench(lambda circuit, celsius: circuit.resistor("supply2", "GND", 100.0))
    supply = KeysightE36312A(serve(bench.add("keysight_e36313a").twin), **CONNECTION)
    output = supply.ch_2
    output.voltage_setpoint, output.current_limit = 12, 0.5
    assert output.voltage == pytest.approx(0, abs=0.006)
    output.output_enabled = True
    assert (output.voltage_setpoint, output.current_limit, output.output_enabled) == (12, 0.5, True)
    assert (output.voltage, output.current) == pytest.approx((12, 0.12), rel=0.002, abs=0.0035)
    output.current_limit = 0.05
    assert output.voltage == pytest.approx(5, abs=0.22)
    assert not supply.ch_1.output_enabled
    assert supply.check_errors() == []
    supply.adapter.close()


def test_pymeasure_drives_the_generator(new_bench, serve):
    from pymeasure.instruments.agilent import Agilent33500

    bench = new_bench()
    generator = Agilent33500(serve(bench.add("keysight_33500b").twin), **CONNECTION)

    def playing(port):
        assert generator.check_errors() == []
        return bench.world.terminal(port).signal

    generator.shape, generator.frequency, generator.amplitude, generator.offset = "SIN", 2e3, 1, 0.25
    generator.output = True
    sine = playing("generator1")
    # Set for 50 Ω and left open, it gives twice the levels.
    assert (sine.hertz, sine.amplitude, sine.offset) == pytest.approx((2e3, 1.0, 0.5), rel=0.03)
    generator.amplitude_unit = "VRMS"
    assert generator.amplitude == pytest.approx(1 / math.sqrt(8))
    generator.amplitude_unit = "DBM"
    assert generator.amplitude == pytest.approx(3.98, abs=0.01)
    generator.output_load = "INF"
    assert (generator.amplitude, generator.voltage_high, generator.voltage_low) == (2, 1.5, -0.5)

    second = generator.ch_2
    second.output_load, second.shape, second.voltage_high, second.voltage_low = "INF", "PULS", 3, 1
    second.pulse_dutycycle, second.pulse_hold, second.pulse_period = 25, "DCYC", 4e-3
    second.pulse_transition, second.output = 1e-6, True
    assert second.pulse_width == pytest.approx(1e-3)
    assert playing("generator2").steady == pytest.approx(1.5, abs=0.04)

    generator.trigger_source, generator.burst_mode, generator.burst_ncycles = "BUS", "TRIG", 2
    generator.burst_state = True
    assert playing("generator1").at(125e-6) == pytest.approx(0.5, abs=0.02)
    generator.trigger()
    peaks = [playing("generator1").at(125e-6 + cycle * 500e-6) for cycle in range(3)]
    assert peaks == pytest.approx([1.5, 1.5, 0.5], abs=0.04)
    generator.adapter.close()


def test_a_waveform_crosses_a_socket(new_bench, serve, scope_model):
    bench = new_bench(lambda circuit, celsius: circuit.join("generator1", "scope1"))
    local = bench.add(scope_model)
    bench.world.terminal("generator1").play(Sine(1e3, 1.24))
    link = Link(pyvisa.ResourceManager("@py").open_resource(serve(local.twin)), "scope")
    scope = type(local.driver)(link, VirtualClock(), local.driver.model)
    scope.arm(Capture({1: Window(-1, 1)}, 1e-2, Trigger(1, 0.0), points=20_000))
    trace = scope.fetch()[1]
    link.close()
    assert len(trace.volts) >= 20_000
    assert np.abs(trace.volts - 1.24 * np.sin(2e3 * math.pi * trace.times)).max() < 0.15
