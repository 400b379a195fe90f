@pytest.mark.spec("pgia.cmrr.*")
def test_common_mode_rejection(dut, entry, record):
    record(amplifier.cmrr(block_of(dut, entry), span=entry.conditions["delta_vcm"]))
