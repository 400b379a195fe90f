"""The pytest plugin. Without `--dut` it only adds its options, and imports nothing more."""

from collections.abc import Generator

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
    add("--dut-operator", metavar="TEXT", help="who is testing (default: the login name)")
    add("--dut-limits", metavar="FILE", help="the site's own limits and bins")
    add("--dut-guard-band", metavar="RULE", help="none, ilac-g8 or z540.3 (default: the limits file's)")
    add("--dut-keep-going", action="store_true", help="in production, test on after the first failure")
    add("--dut-all-cases", action="store_true", help="in production, also the cases that a part leaves out")
    add(
        "--dut-site",
        metavar="SERIAL@STATION",
        action="append",
        default=[],
        help="in production, test this unit on this station, beside the other sites; repeatable",
    )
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


# Before pytest-xdist, which then starts a worker for each site.
@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, object, object]:
    option = config.option
    if option.dut is not None and option.dut_site and not hasattr(config, "workerinput"):
        if not hasattr(option, "numprocesses"):
            raise pytest.UsageError("--dut-site needs pytest-xdist, which is turned off")
        option.numprocesses = option.numprocesses or len(option.dut_site)
        option.dist, option.maxworkerrestart = "each", "0"
    return (yield)


# Before allure-pytest, which must find its folder set.
@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    if config.option.dut is not None and not config.option.help:
        from .start import start

        start(config)
