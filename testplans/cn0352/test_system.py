"""Addressing, and a whole cycle."""

from itertools import groupby

import pytest

from pytest_formation.errors import InputError, InstrumentError, PartFault
from pytest_formation.results.measurement import Trace
from pytest_formation.uncertainty import Beyond, nominal, scatter, within

from .rs485 import Charge, Discharge, Program, State, Stop
from .tester import in_words, on_channel

tester = pytest.fixture(on_channel)

PROGRAM = Program(Charge(0.55, 4.2), (Discharge(0.5, 3.3), Discharge(0.25, 3.2), Discharge(0.125, 3.15)))
PHASES = [*State][1:]
# The cell that the SMU plays: a capacitor, which is smaller while it is deeply discharged.
EMPTY_VOLTS, FARADS, TRICKLE_FARADS = 2.1, 4.0, 0.15
STEP_SECONDS, MOST_STEPS = 1.0, 200
# The module's own noise in one current reading, which the note gives as 140 µA p-p.
READING_NOISE = 20e-6


def takes_id(module, new_id):
    """Whether the module moves to this ID, and so leaves the one that it had."""
    old_id = module.id
    try:
        module.set_id(new_id)
    except InputError:
        raise
    except InstrumentError:
        # If it is still where it was, it has declined. If not, the fault may be the link's.
        module.bus.module(old_id)
        return False
    if module.bus.scan([old_id]):
        raise PartFault(f"it answers at ID {old_id} as well as at {new_id}")
    return True


@pytest.mark.spec("bus.module_id")
def test_module_id(tester, entry, record):
    module = tester.module
    home, (lowest, highest) = module.id, (int(bound.offset) for bound in (entry.min, entry.max))
    middle = (lowest + highest) // 2

    def works(new_id):
        return takes_id(module, new_id) if new_id != module.id else True

    def furthest(bound, relation):
        if works(bound):
            return Beyond(float(bound), relation)
        good, bad = middle, bound
        while abs(bad - good) > 1:
            tried = (good + bad) // 2
            good, bad = (tried, bad) if works(tried) else (good, tried)
        return (good + bad) / 2 + within(0.5)

    try:
        if not works(middle):
            raise PartFault(f"it does not take ID {middle}")
        ends = {"min": furthest(lowest, "<="), "max": furthest(highest, ">=")}
    finally:
        if not works(home):
            # Later tests look for it at home.
            ends = None
    if ends is None:
        raise PartFault(f"it does not go back to ID {home}, and is now at {module.id}")
    record(**ends)


@pytest.mark.spec("profile.throughput_error")
def test_profile(dut, tester, record):
    volts, seen = EMPTY_VOLTS, []
    tester.connect(volts, soft=True)
    with tester.running(PROGRAM, State.TRICKLE):
        while (status := tester.status()).state is not State.IDLE and len(seen) < MOST_STEPS:
            amps = tester.true_amps()
            seen.append((status, amps))
            volts += (
                nominal(amps) * STEP_SECONDS / (TRICKLE_FARADS if status.state is State.TRICKLE else FARADS)
            )
            tester.force(min(max(volts, 0.0), 5.0))
            dut.wait(STEP_SECONDS)
    steps = range(len(seen))
    for name, unit, values in (
        ("voltage", "V", [s.volts for s, _ in seen]),
        ("current", "A", [s.amps for s, _ in seen]),
    ):
        label = f"{name.capitalize()} / {unit}"
        dut.traces.append(Trace(f"Profile: {name}", "Step", label, {"Module": (steps, values)}))

    phases = [state for state, _ in groupby(each.state for each, _ in seen)]
    if phases != PHASES or status.stop is not Stop.FINISHED:
        went = ", ".join(in_words(state.name) for state in phases[: len(PHASES) + 1])
        raise PartFault(
            f"channel {tester.number} went through {went}, and ended as {in_words(status.stop.name)}"
        )
    signs = [1 if each.state < State.DISCHARGE_1 else -1 for each, _ in seen]
    true = sum(sign * amps for sign, (_, amps) in zip(signs, seen, strict=True))
    if any(sign * nominal(amps) < 0.002 for sign, (_, amps) in zip(signs, seen, strict=True)):
        raise PartFault(f"the current of channel {tester.number} does not flow as its state says")
    counted = sum(
        sign * each.amps + scatter(READING_NOISE) for sign, (each, _) in zip(signs, seen, strict=True)
    )
    record(counted / true - 1)
