"""Keithley's touchscreen instruments can boot into a command set other than SCPI."""

from pytest_formation.bench.link import Link


def language(link: Link) -> str:
    reply = link.query("*LANG?")
    if not reply.startswith(("SCPI", "TSP")):
        raise link.nonsense("*LANG?", reply)
    return reply


def require_scpi(link: Link) -> None:
    if (found := language(link)) != "SCPI":
        raise link.error(f"is in {found} mode; choose SCPI under Menu > System > Settings, and restart it")
