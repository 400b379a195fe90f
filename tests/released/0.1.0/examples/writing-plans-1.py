def test_reference_under_load(dut, smu, dmm, check):
    dut.connect(smu, "VREF")
    dut.connect(dmm, "VREF")
    smu.force_current(-1e-3, compliance=3.0)
    check("VREF at 1 mA", dmm.voltage(), min=2.475, max=2.525, unit="V")
