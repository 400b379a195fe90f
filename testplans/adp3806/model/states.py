"""The flags that the analog blocks and the controller share."""

from pytest_formation.circuit.form import INPUT_MARK, Form
from pytest_formation.circuit.netlist import When

# What the comparators report.
POWERED = When("powered")
SUPPLY_GOOD = When("supply_good")
SD_HIGH = When("sd.high")
SYNC_HIGH = When("sync.high")
THREE_CELLS = When("batsel.high")
OVERCURRENT = When("overcurrent")
OVERVOLTAGE = When("overvoltage")
OVER_LIMIT = When("over_limit")
NEARLY_FULL = When("nearly_full")
CHARGING = When("charging")
SYNCHRONOUS = When("synchronous")
BOOSTED = When("boosted")

# What the controller makes of them. The regulators are ENABLED by SD alone; the rest also waits for UVLO.
ENABLED = When("enabled")
RUNNING = When("running")
ASLEEP = When("asleep")
TRIPPED = When("tripped")
LIMIT_LOW = When("limit_low")
LC_LOW = When("lc_low")


# A current that is off keeps this much room, as the solver cannot tell two corners apart that coincide.
LEAST_AMPS = 1e-10


def only_while(state: When, amps: float) -> Form:
    """A current for ENABLED or RUNNING, each of which the controller also keeps as an input of 0 or 1."""
    return Form({INPUT_MARK + state.flag: amps}) + LEAST_AMPS
