"""What a part's model is made of, and so what can be wrong with it: its functions and its parameters."""

from collections.abc import Iterable
from functools import cached_property
from types import ModuleType

from ...circuit.netlist import Circuit
from ...datasheet.part import OWN_MODEL
from ...errors import InputError, nearest
from ...loadboard.board import Board
from ..failure import explain
from .conditions import Choice, Condition, table_conditions
from .model_file import model_path, try_model
from .specimen import Confined, Specimen, choice_text


class Anatomy:
    """`model` is None for a SPICE model, which is one fixed part."""

    def __init__(self, board: Board, model: ModuleType | None) -> None:
        self._board, self._part, self._model = board, board.part, model

    @cached_property
    def conditions(self) -> list[Condition]:
        """The states that it tells by its pins."""
        return [
            *getattr(self._model, "conditions", lambda part: ())(self._part),
            *table_conditions(self._part),
        ]

    @cached_property
    def functions(self) -> list[str]:
        """Its amplifiers, comparators and other blocks that can be dead or stuck."""
        circuit, _ = self._good
        flags = [flag for behaviour in circuit.behaviours for flag in behaviour.comparators()]
        physics = getattr(self._model, "NOT_FUNCTIONS", ())
        return [name for name in dict.fromkeys([*circuit.functions, *flags]) if name not in physics]

    def choices(self, spec: str) -> list[Choice]:
        """The conditions, besides temperature, to which a defect of this entry can be confined."""
        asked, sweeps = self._good[1].asked_under.get(spec, ()), self._part.entry(spec).sweeps
        blocks = [(name, value) for name in sweeps for value in sweeps[name] if (name, value) in asked]
        states = [each for each in self.conditions if each.bears_on(spec)]
        return [*blocks, *((each.name, value) for each in states for value in each.holds)]

    def check_functions(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.functions:
                raise InputError(
                    f"--sim-fault: the {self._part.name} model has no function '{name}'; "
                    f"it has {', '.join(self.functions) or 'none'}"
                )

    def check_settings(self, specimen: Specimen, states: frozenset[Choice]) -> None:
        """Raise unless it can be built, also in the `states` that its defects are confined to."""
        model = self._own_model()
        for (spec, _), level in specimen.forced.items():
            for choice in level.where if isinstance(level, Confined) else ():
                self._check_choice(spec, choice)
        try:
            try_model(model, self._board, specimen.under(states))
        except Exception as error:
            specs = ", ".join(spec for spec, _ in specimen.forced)
            cause = explain(error, model_path(self._part))
            raise InputError(
                f"no {self._part.name} can be built with that value of {specs}: {cause}"
            ) from error
        for spec, _ in specimen.forced.keys() - specimen.used:
            raise InputError(f"{spec} cannot be set: the {self._part.name} model does not depend on it")

    def _check_choice(self, spec: str, choice: Choice) -> None:
        if choice[0] == "temperature" or choice in self.choices(spec):
            return
        known = [choice_text(each) for each in self.choices(spec)]
        hint = (
            f"{nearest(choice_text(choice), known)} It can at {', '.join(known)}, or" if known else "it can"
        )
        raise InputError(
            f"the model cannot confine {spec} to {choice_text(choice)}; {hint} at one temperature"
        )

    def _own_model(self) -> ModuleType:
        if self._model is None:
            raise InputError(
                "a SPICE model is one fixed part, so no entry can be given another value; --sim-set, "
                f"--defect-rate and the selftest need a {OWN_MODEL}"
            )
        return self._model

    @cached_property
    def _good(self) -> tuple[Circuit, Specimen]:
        specimen = Specimen(self._part, 0, {}, getattr(self._model, "CENTRES", {}))
        return (try_model(self._model, self._board, specimen) if self._model else Circuit()), specimen
