"""Keithley's touchscreen instruments can boot into a command set other than SCPI."""

from pytest_formation.drivers.driver import Driver, Identity
from pytest_formation.drivers.link import Link


def language(link: Link) -> str:
    reply = link.query("*LANG?")
    if not reply.startswith(("SCPI", "TSP")):
        raise link.nonsense("*LANG?", reply)
    return reply


class ScpiOnly(Driver):
    def identify(self) -> Identity:
        identity = super().identify()
        self._require_scpi()
        return identity

    def reset(self) -> None:
        self._require_scpi()
        super().reset()

    def _require_scpi(self) -> None:
        if (found := language(self.link)) != "SCPI":
            raise self.link.error(
                f"is in {found} mode; choose SCPI under Menu > System > Settings, and restart it"
            )
