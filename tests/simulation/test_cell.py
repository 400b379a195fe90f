import math

import numpy as np
import pytest

from pytest_formation.simulation.models.cell import Cell, open_circuit_volts


def test_the_open_circuit_curve_rises_through_its_published_points():
    assert [open_circuit_volts(s) for s in (0, 0.1, 0.5, 0.9, 1)] == pytest.approx(
        [3.2, 3.494, 3.697, 4.046, 4.187]
    )
    assert (np.diff([open_circuit_volts(s) for s in np.linspace(-0.029, 1.3, 3000)]) > 0).all()


def test_the_voltage_relaxes_exponentially_after_a_pulse():
    cell = Cell(2.0, 0.5)
    cell.carry(-1.0, 30)
    rested = open_circuit_volts(0.5 - 30 / 3600 / 2)
    before = rested - cell.source()[0]
    cell.carry(0, 60)
    assert before > 0.01
    assert rested - cell.source()[0] == pytest.approx(before / math.e)


def test_cold_raises_the_resistance_and_current_warms_the_cell():
    assert Cell(2.0, ambient=0).source()[1] > 2 * Cell(2.0).source()[1]
    cell = Cell(2.0, 0.9)
    for _ in range(100):
        cell.carry(-4.0, 5)
    assert 35 < cell.celsius < 50


def test_the_first_charge_loses_more_than_later_ones():
    cell, stored = Cell(1.0), []
    for _ in range(3):
        cell.state_of_charge = 0.0
        for _ in range(360):
            cell.carry(1.0, 10)
        stored.append(cell.state_of_charge)
    assert cell.charged_ah == pytest.approx(3.0)
    assert 0.9 < stored[0] < 0.95 < 0.99 < stored[1] < stored[2] < 1
