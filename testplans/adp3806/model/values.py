"""A specimen's values at a temperature. One that was set holds at every temperature and supply."""

from pytest_formation.circuit.form import Form, form
from pytest_formation.datasheet.entry import ROOM_CELSIUS, Entry
from pytest_formation.datasheet.units import scale
from pytest_formation.simulation.models.specimen import End, Specimen

from ..variant import vcc_for

# The table gives no temperature or supply coefficients. These are plausible ones that stay inside its limits.
_PER_DEGREE = {
    "drive.resistance": 3e-3,
    "supply.on_current": -5e-4,
    "supply.off_current": 8e-3,
    "oscillator.charge_current": -2e-4,
    "oscillator.frequency": -2e-4,
}
_PER_VOLT = {"supply.on_current": 8e-3, "ref.voltage": 1e-5}
_BANDGAP_PEAK_CELSIUS, _BANDGAP_CURVATURE = 35.0, -4e-7
# With no coefficient in the table a test cannot budget for the forcer's error, so the model leaves it out.
_CELSIUS_STEP = 5.0


class Values:
    def __init__(self, specimen: Specimen, celsius: float) -> None:
        self.specimen, self.part = specimen, specimen.part
        self._celsius = _CELSIUS_STEP * round(celsius / _CELSIUS_STEP)

    def __getitem__(self, spec: str) -> float:
        """In SI units, at the usual supply."""
        value = self.specimen[spec]
        if self.specimen.is_set(spec):
            return value
        bow = self._bow() if spec == "ref.voltage" else 0.0
        return value * (1 + bow + _PER_DEGREE.get(spec, 0.0) * (self._celsius - ROOM_CELSIUS))

    def where(self, **choices: float | str) -> "Values":
        return Values(self.specimen.where(**choices), self._celsius)

    def condition(self, spec: str, name: str) -> float:
        return float(self.specimen.entry(spec).conditions[name])

    def positive(self, spec: str) -> float:
        if self[spec] <= 0:
            raise ValueError(f"{spec} must be above zero")
        return self[spec]

    def per_volt(self, spec: str) -> float:
        """The fraction by which a value moves with VCC."""
        return 0.0 if self.specimen.is_set(spec) else _PER_VOLT.get(spec, 0.0)

    def supply_change(self) -> Form:
        return form("VCC") - self.part.supply_set()["VCC"]

    def with_supply(self, spec: str) -> Form:
        return (self.supply_change() * self.per_volt(spec) + 1) * self[spec]

    def final_error(self) -> tuple[float, float]:
        """The final voltage's fractional error at the usual supply, and its change for each volt of VCC."""
        rows = [entry for entry in self.part.entries if _is_accuracy(entry)]
        chosen = {row.spec: self.specimen[row.spec] for row in rows if self.specimen.is_set(row.spec)}
        nearest = min(rows, key=lambda row: min(abs(c.temperature - self._celsius) for c in row.cases()))
        if nearest.spec in chosen:
            return chosen[nearest.spec], 0.0
        return self.specimen[rows[0].spec] + self._bow(), _PER_VOLT["ref.voltage"]

    def _bow(self) -> float:
        hot, room = (each - _BANDGAP_PEAK_CELSIUS for each in (self._celsius, ROOM_CELSIUS))
        return _BANDGAP_CURVATURE * (hot**2 - room**2)


def true_value(specimen: Specimen, case: Entry, end: End) -> float | None:
    values, part = Values(specimen, case.temperature), specimen.part
    usual = part.supply_set()["VCC"]
    if _is_accuracy(case):
        error, per_volt = values.final_error()
        return (error + per_volt * (vcc_for(part, case.conditions) - usual)) / scale(case.unit)
    if case.spec in _PER_DEGREE or case.spec in _PER_VOLT:
        change = values.per_volt(case.spec) * (part.supply_set(case)["VCC"] - usual)
        return values[case.spec] * (1 + change) / scale(case.unit)
    return None


def _is_accuracy(entry: Entry) -> bool:
    return entry.spec.startswith(("battery.accuracy.", "adjustable.accuracy."))
