"""The pytest plugin. Without `--dut` it only adds its options, and imports nothing more."""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("formation", "datasheet tests (pytest-formation)").addoption
    add("--dut", metavar="PART", help="test this part: a name, an ordering code, or a part's folder")
    add("--station", metavar="FILE", help="the bench (default: $FORMATION_STATION, then station.toml)")
    add("--simulate", action="store_true", help="simulate, even where there is a station file")
    add("--dut-plan", metavar="NAME", help="full (default), production, curves or application")
    add("--dut-spec", metavar="GLOB", action="append", default=[], help="only these entries; repeatable")
    add("--dut-serial", metavar="TEXT", default="", help="the unit's serial number")
    add("--dut-lot", metavar="TEXT", default="", help="the unit's lot")
    add("--dut-results", metavar="DIR", default="results", help="where runs are kept (default: results)")
    add("--dut-stress", action="store_true", help="on hardware, allow entries beyond the maximum ratings")
    add("--dut-record", metavar="FILE", help="record all instrument traffic in this new file")
    add("--dut-replay", metavar="FILE", help="run against a recording, with no bench; marked as simulated")
    add("--sim-seed", metavar="N", help="which specimen is simulated (default: 0)")
    add(
        "--sim-set",
        metavar="SPEC=VALUE",
        action="append",
        default=[],
        help="make this entry's true value VALUE, in the entry's unit; repeatable",
    )
    add(
        "--sim-fault",
        metavar="FAULT",
        action="append",
        default=[],
        help="empty, open:PIN, short:PIN, stuck-open:RELAY or stuck-closed:RELAY; repeatable",
    )


# Before allure-pytest, which must find its folder set.
@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    if config.option.dut is not None and not config.option.help:
        from .start import start

        start(config)
