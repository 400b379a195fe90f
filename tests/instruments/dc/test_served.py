"""The twins over real sockets and serial lines: PyMeasure's drivers, unchanged, and ours under faults."""

from contextlib import ExitStack

import pytest
import pyvisa

from pytest_formation.drivers.link import Link
from pytest_formation.errors import InstrumentError
from pytest_formation.simulation.serving.server import Server
from pytest_formation.uncertainty import nominal

# PyMeasure warns of its own future changes.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def serve(stack, twin, serial=False):
    server = Server()
    address = server.add_twin(twin, serial=serial)
    stack.enter_context(server)
    return address


def pymeasure_client(stack, kind, twin, serial=False):
    from pymeasure.adapters import VISAAdapter
    from pymeasure.instruments import keithley

    adapter = VISAAdapter(serve(stack, twin, serial), "@py", read_termination="\n", write_termination="\n")
    stack.callback(adapter.connection.close)
    return getattr(keithley, kind)(adapter)


@pytest.mark.parametrize("serial", [False, True])
def test_pymeasure_2400(rig, stack, serial):
    smu = pymeasure_client(stack, "Keithley2400", rig("keithley_2400", reset=False).twin, serial)
    smu.reset()
    smu.source_mode = "voltage"
    smu.compliance_current = 0.01
    smu.source_voltage = 2.5
    smu.source_enabled = True
    assert smu.current == pytest.approx(2.5e-3, rel=2e-3)
    smu.source_voltage = 15
    assert smu.voltage == pytest.approx(10.0, rel=2e-3)
    smu.source_enabled = False
    smu.source_mode = "current"
    smu.source_current_range = 0.01
    smu.source_current = -4e-3
    smu.compliance_voltage = 10
    smu.source_enabled = True
    assert smu.voltage == pytest.approx(-4.0, rel=2e-3)
    assert smu.resistance == pytest.approx(1e3, rel=2e-3)
    smu.shutdown()
    assert not smu.source_enabled
    assert smu.check_errors() == []


def test_pymeasure_2450(rig, stack):
    smu = pymeasure_client(stack, "Keithley2450", rig("keithley_2450", reset=False).twin)
    smu.reset()
    smu.use_front_terminals()
    smu.apply_voltage(compliance_current=0.01)
    smu.measure_current(nplc=1)
    smu.source_voltage = 2.5
    smu.enable_source()
    assert smu.current == pytest.approx(2.5e-3, rel=2e-3)
    smu.source_voltage = 15
    assert smu.current == pytest.approx(0.01, rel=2e-3)
    smu.apply_current(current_range=0.01, compliance_voltage=10)
    smu.measure_voltage(voltage=20, auto_range=False)
    smu.source_current = -4e-3
    smu.enable_source()
    assert smu.voltage == pytest.approx(-4.0, rel=2e-3)
    smu.measure_resistance()
    assert smu.resistance == pytest.approx(1e3, rel=2e-3)
    smu.shutdown()
    assert smu.ask(":OUTP?") == "0"
    assert smu.check_errors() == []


def test_pymeasure_dmm6500(rig, stack):
    bench = rig("keithley_dmm6500", reset=False)
    bench.apply(3.3)
    dmm = pymeasure_client(stack, "KeithleyDMM6500", bench.twin)
    dmm.reset()
    dmm.measure_voltage(10)
    dmm.voltage_nplc = 5
    assert (dmm.mode, dmm.voltage_range, dmm.voltage_nplc) == ("voltage", 10, 5)
    assert dmm.voltage == pytest.approx(3.3, rel=1e-4)
    dmm.voltage_range = 1
    assert dmm.voltage == 9.9e37
    dmm.auto_range()
    assert dmm.voltage == pytest.approx(3.3, rel=1e-4)
    assert dmm.check_errors() == []


@pytest.mark.parametrize(("kind", "serial"), [("late", False), ("drop", False), ("late", True)])
def test_our_driver_recovers_on_a_real_connection(rig, stack, kind, serial):
    bench = rig("keithley_2400", reset=False)
    bench.twin.inject(kind, on="READ?")
    link = Link(pyvisa.ResourceManager("@py").open_resource(serve(stack, bench.twin, serial)), "smu", 0.5)
    stack.callback(link.close)
    driver = bench.model.driver_class()(link, bench.clock, bench.model, {})
    driver.reset()
    smu = driver.channels[0]
    smu.force_voltage(1.0, 0.01)
    with pytest.raises(InstrumentError, match=r"smu at .* no reply"):
        smu.current()
    smu.force_voltage(2.0, 0.01)
    assert nominal(smu.current()) == pytest.approx(2e-3, rel=2e-3)
