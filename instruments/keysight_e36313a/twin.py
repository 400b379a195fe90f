"""A command addresses the outputs in its channel list, or else the selected one."""

from pytest_formation.simulation.twins.scpi import Call, command

from ..bases.supply_twin import Output, SupplyTwin

_LEVEL = "[SOURce]:{VOLTage|CURRent}[:LEVel][:IMMediate][:AMPLitude]"


class KeysightE36313ATwin(SupplyTwin):
    IDENTITY = "Keysight Technologies,E36313A,{serial},2.1.0-1.0.4-1.12"

    def reset(self) -> None:
        super().reset()
        for output in self.outputs:
            output.guards_volts = True

    def addressed(self, call: Call) -> list[Output]:
        return [self.output(number) for number in call.channels()] or [self.selected]

    @command(_LEVEL)
    def level(self, call: Call) -> None:
        self.set_level(call, call.path[0], self.addressed(call))

    @command(_LEVEL + "?")
    def level_set(self, call: Call) -> str:
        return self.joined([o.volts if call.path[0] == "VOLT" else o.amps for o in self.addressed(call)])

    @command("OUTPut[:STATe]")
    def enable(self, call: Call) -> None:
        self.switch(self.addressed(call), call.flag())

    @command("OUTPut[:STATe]?")
    def enabled(self, call: Call) -> str:
        return self.joined([output.on for output in self.addressed(call)])

    @command("MEASure[:SCALar]:{VOLTage|CURRent}[:DC]?")
    def measure(self, call: Call) -> str:
        volts = call.path[0] == "VOLT"
        return self.joined([self.reading(o, "voltage" if volts else "current") for o in self.addressed(call)])

    @command("STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?")
    def condition(self, call: Call) -> str:
        return {"none": "+0", "current": "+1", "voltage": "+2"}[self.regulation(self.output(call.path[0]))]

    @command("[SOURce]:VOLTage:PROTection[:LEVel]")
    def protect_voltage(self, call: Call) -> None:
        for output in self.addressed(call):
            output.over_volts = call.number(0, 1.1 * output.most_volts)
            self.drive(output)

    @command("[SOURce]:VOLTage:PROTection[:LEVel]?")
    def voltage_protection(self, call: Call) -> str:
        return self.joined([output.over_volts for output in self.addressed(call)])

    @command("[SOURce]:CURRent:PROTection:STATe")
    def protect_current(self, call: Call) -> None:
        for output in self.addressed(call):
            output.guards_amps = call.flag()

    @command("[SOURce]:CURRent:PROTection:STATe?")
    def current_protection(self, call: Call) -> str:
        return self.joined([output.guards_amps for output in self.addressed(call)])

    @command("[SOURce]:{VOLTage|CURRent}:PROTection:TRIPped?")
    def tripped(self, call: Call) -> str:
        outputs = self.addressed(call)
        for output in outputs:
            self.regulation(output)
        return self.joined([output.tripped == call.path[0] for output in outputs])

    @command("OUTPut:PROTection:CLEar", "[SOURce]:{VOLTage|CURRent}:PROTection:CLEar")
    def clear_protection(self, call: Call) -> None:
        for output in self.addressed(call):
            output.tripped = ""


TWIN = KeysightE36313ATwin
