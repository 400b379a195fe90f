"""How cells are hooked up to a station, which is what the safe end must know to take them off."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class Hookup(BaseModel):
    model_config = ConfigDict(frozen=True)

    # SMU ports with a cell straight on them.
    smus: tuple[str, ...] = ()
    # Serial ports that lead to modules with cells.
    serial_ports: tuple[str, ...] = ()
    # The switch's channels between a power stage and its cell. Empty if any may be; None with no stage.
    relays: tuple[int, ...] | None = None
    # The SMU levels at which that stage passes next to no current.
    idle_volts: dict[str, Annotated[float, Field(ge=-1, le=1)]] = {}
    # The run's folder, once it has one.
    run: str = ""


class Keeper:
    """Whoever stops the cells if the run cannot. This one is nobody: twins in a process end with it."""

    def hold(self, hookup: Hookup | None) -> None:
        """Learn of the cells before any current flows, and with None that they are confirmed off."""

    def expect(self, seconds: float) -> None:
        """The run will call again within this time. If it does not, the cells are stopped."""

    def rest(self) -> None:
        """Expect no more calls."""

    @property
    def has_missed(self) -> bool:
        """Whether the run was away for so long that the cells may have been stopped."""
        return False

    def recover(self) -> float | None:
        """Start afresh after a miss. Gives the date, in seconds, of the cells' stop, if there was one."""
        return None
