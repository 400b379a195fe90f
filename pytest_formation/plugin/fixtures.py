"""The fixtures that tests use. They exist only under `--dut`."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pytest

from ..bench.dut import Dut
from ..bench.handles import Chamber, Dmm, Generator, Scope, Smu, Supply, Switch
from ..errors import MissingEquipment
from ..executive.shared import Shared
from .cases import CASE
from .soft_checks import has_pytest_check

if TYPE_CHECKING:
    from ..cycling import Job


@pytest.fixture
def dut(request: pytest.FixtureRequest) -> Dut:
    """The part: contact-checked, at the case's temperature and supplies, with nothing else connected."""
    part: Dut = request.node.stash[CASE].prepare()
    return part


@pytest.fixture
def smu(dut: Dut) -> Smu:
    """The first source-measure channel. `dut.smu(2)` is the next."""
    return dut.smu()


@pytest.fixture
def dmm(dut: Dut) -> Dmm:
    """The first multimeter. `dut.dmm(2)` is the next."""
    return dut.dmm()


@pytest.fixture
def supply(dut: Dut) -> Supply:
    """The first power supply output that the load board does not use to power the part or itself."""
    bench = dut.bench
    for port in bench.rack.ports:
        if port.startswith("supply") and port not in bench.power.ports:
            return dut.supply(int(port.removeprefix("supply")))
    raise MissingEquipment("needs a spare power supply output")


@pytest.fixture
def generator(dut: Dut) -> Generator:
    """The function generator."""
    return dut.generator()


@pytest.fixture
def scope(dut: Dut) -> Scope:
    """The oscilloscope."""
    return dut.scope()


@pytest.fixture
def chamber(dut: Dut) -> Chamber:
    """The temperature forcer, behind the ratings guard."""
    return dut.chamber()


@pytest.fixture
def switch(dut: Dut) -> Switch:
    """The switch by channel number, behind the ratings guard."""
    return dut.switch()


@pytest.fixture
def check(request: pytest.FixtureRequest) -> Callable[..., bool]:
    """`check(name, value, min=, max=, typ=, unit=)` judges and records a value that is not in the table."""
    method: Callable[..., bool] = request.node.stash[CASE].check
    return _BothChecks(method) if has_pytest_check(request.config) else method


class _BothChecks(partial[bool]):
    """Our fixture hides pytest-check's of the same name, so it also offers `check.equal` and `with check`."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("pytest_check").check, name)

    def __enter__(self) -> Any:
        return self.__getattr__("__enter__")()

    def __exit__(self, *raised: object) -> Any:
        return self.__getattr__("__exit__")(*raised)


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Callable[..., None]:
    """`record(value)` or `record(min=, max=)` judges and records the test's table entry."""
    method: Callable[..., None] = request.node.stash[CASE].record
    return method


@pytest.fixture
def shared(request: pytest.FixtureRequest, dut: Dut) -> Shared:
    """`shared(method, *arguments)` reads once for all entries; `shared.across` at each temperature."""
    return Shared(request.node.stash[CASE])


@pytest.fixture
def cycler(request: pytest.FixtureRequest) -> "Callable[..., list[Job]]":
    """`cycler(recipe, on=, channels=)` runs a recipe and records it. A channel that stops fails the test."""
    from ..cycling.in_test import cycle_in_test

    return partial(cycle_in_test, request.node.stash[CASE], request.path.parent)
