# acme_dm1/driver.py
from pytest_formation.instruments.dmm_driver import DmmDriver


class AcmeDm1(DmmDriver):
    def configure(self, full_scale, nplc):
        return self.changes({":VOLT:RANG": full_scale, ":VOLT:NPLC": nplc})

    def sample(self, full_scale, nplc, count):
        commands = self.configure(full_scale, nplc) + [":READ?"] * count
        return self.ask_numbers(*commands, takes=count * nplc / 25, count=count)


DRIVER = AcmeDm1
