from pytest_formation.methods import steps


@pytest.mark.spec("amp.slew")
def test_slew_rate(amp, entry, record):
    record(steps.slew_rate(amp, step=entry.conditions["step"], near=entry.expected))
