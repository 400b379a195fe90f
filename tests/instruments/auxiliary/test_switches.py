import pytest

from pytest_formation.errors import InstrumentError, MissingEquipment


@pytest.fixture
def bench(new_bench):
    return new_bench()


@pytest.fixture
def switch(bench, switch_model):
    return bench.add(switch_model)


def test_contacts_follow_the_calls_and_take_time(bench, switch):
    began = bench.clock.now()
    switch.first.close([5304, 1101, 8816])
    assert bench.world.closed == {1101, 5304, 8816}
    assert bench.clock.now() - began >= 0.004
    switch.first.open([5304, 2202])
    switch.first.close([])
    assert bench.world.closed == {1101, 8816}
    switch.first.open_all()
    assert not bench.world.closed


def test_relays_latched_by_the_last_user_are_opened(bench, switch):
    switch.say("ROUT:CLOS (@1115:1202);BAD")
    assert bench.world.closed == {1115, 1116, 1201, 1202}
    switch.driver.make_safe()
    assert not bench.world.closed


@pytest.mark.parametrize("channel", [101, 9101, 1901, 1001, 1100, 1117, -1101])
def test_an_impossible_channel_moves_nothing(bench, switch, channel):
    with pytest.raises(MissingEquipment, match=f"no channel {channel}"):
        switch.first.close([1101, channel])
    assert not bench.world.closed


def test_a_missing_or_different_module_is_named(bench, switch):
    del switch.twin.modules[3]
    switch.twin.modules[4] = "34933A"
    with pytest.raises(MissingEquipment, match="slot 3 is empty"):
        switch.first.close([1101, 3101])
    with pytest.raises(MissingEquipment, match="slot 4 holds a 34933A"):
        switch.first.close([4101])
    assert switch.say("ROUT:CLOS (@3101);:SYST:ERR?").startswith("+111")
    assert not bench.world.closed


def test_a_stuck_relay_shows_in_the_circuit_alone(bench, switch):
    switch.twin.stick(1101, closed=False)
    switch.twin.stick(1102, closed=True)
    switch.first.close([1101, 1103])
    assert bench.world.closed == {1102, 1103}


@pytest.mark.parametrize("fault", ["late", "drop", "empty", "garbled", "error"])
def test_an_unconfirmed_move_is_an_error(bench, switch, fault):
    switch.twin.inject(fault, on="CLOS")
    with pytest.raises(InstrumentError):
        switch.first.close([1101])
    switch.driver.make_safe()
    assert not bench.world.closed


def test_keysight_commands(bench):
    switch = bench.add("keysight_34980a")
    switch.first.close([5304, 5101])
    switch.first.open([5304])
    assert switch.traffic[0] == ":SYST:CTYP? 5;:SYST:ERR?"
    assert switch.traffic[2:] == [
        *(":ROUT:CLOS (@5101,5304);*OPC?;:ROUT:CLOS? (@5101,5304);:SYST:ERR?", '1;1,1;+0,"No error"'),
        *(":ROUT:OPEN (@5304);*OPC?;:ROUT:OPEN? (@5304);:SYST:ERR?", '1;1;+0,"No error"'),
    ]
