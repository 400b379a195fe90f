import serial
from pytest_formation.clock import Clock
from pytest_formation.testplans.cn0352.rs485 import BAUD, Bus, Charge, Discharge, Line, Program

with serial.Serial("COM3", BAUD, timeout=0.1) as port:
    (module,) = Bus(Line(port, Clock())).scan()  # each unused ID costs one timeout
    module.set_id(1)
    module.configure(0, Program(Charge(0.55, 4.2), (Discharge(1.0, 3.3), Discharge(0.2, 3.0)), cycles=2))
    module.start(0)
    print(module.read()[0])  # read at least every 10 s, or the channel stops
    module.stop(0)
