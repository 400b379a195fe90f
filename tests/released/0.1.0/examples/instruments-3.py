# acme_dm1/twin.py
from pytest_formation.instruments.dmm_twin import ScpiDmmTwin
from pytest_formation.simulation.scpi import command


class AcmeDm1Twin(ScpiDmmTwin):
    IDENTITY = "Acme,DM1,{serial},1.0"

    def high_impedance(self):
        return True

    @command("READ?")
    def read(self, call):
        return self.measure(autozero=False)


TWIN = AcmeDm1Twin
