from pytest_formation.testplans.ad8450.charger import Charger


def test_half_an_ampere(dut, check):
    charger = Charger(dut)
    charger.battery(3.5)  # the cell's open-circuit voltage
    charger.start("charge", 0.5, 4.2)  # refuses a reversed or missing cell
    check("Current", charger.read().amps, min=0.49, max=0.51, unit="A")
