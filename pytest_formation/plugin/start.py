"""Turns `--dut` into a request and a bench, and registers the hooks that serve them."""

from argparse import Namespace
from functools import partial

import pytest

from ..errors import FormationError, InputError
from ..executive.open_bench import OpenBench
from ..executive.request import Invocation, read_request
from ..parts import find_part
from . import fixtures
from .allure_report import refuse_erasing_runs
from .cases import Cases
from .collection import Collection
from .embedded import Embedded
from .project import load_conftests, named_test_files
from .run import SingleRun
from .terminal import ask_operator
from .workers import SharedRun, Worker, check_sharing, is_controller, worker_input

_MARKER = "spec(*globs): the test measures these table entries, and gets a case for each of their conditions"
_LISTING = ("collectonly", "showfixtures", "show_fixtures_per_test", "markers", "setupplan", "cacheshow")


def start(config: pytest.Config, option: Namespace) -> None:
    config.addinivalue_line("markers", _MARKER)
    embedded = next((p for p in config.pluginmanager.get_plugins() if isinstance(p, Embedded)), None)
    try:
        plugins = _plugins(config, option, embedded)
    except FormationError as error:
        if embedded:
            raise embedded.give_up(error) from None
        if isinstance(error, InputError):
            raise pytest.UsageError(str(error)) from None
        pytest.exit(str(error), returncode=pytest.ExitCode.TESTS_FAILED)
    for name, plugin in plugins.items():
        config.pluginmanager.register(plugin, f"formation-{name}")


def _plugins(config: pytest.Config, option: Namespace, embedded: Embedded | None) -> dict[str, object]:
    part, given = find_part(option.dut), worker_input(config)
    conftests = load_conftests(config, part.folder)
    arguments = " ".join(map(str, config.invocation_params.args))
    code = [*conftests, *named_test_files(config)]
    call = Invocation(option, arguments, part, config.invocation_params.dir, config.rootpath, code)
    refuse_erasing_runs(config, call.here / option.dut_results)
    if embedded:
        vars(config.option).update({name: False for name in _LISTING if name in config.option})
    only_looks = any(getattr(config.option, name, None) for name in _LISTING)
    if option.dut_site and not only_looks and not embedded:
        from . import sites

        if given is None:
            return {"sites": sites.Sites(config, call)}
        request = sites.worker_request(call, given)
    else:
        request = read_request(call)
    bench = OpenBench(request, partial(ask_operator, config))
    config.add_cleanup(bench.close)
    for theirs, *ours in option.taken:
        clash = f"this project defines {theirs} itself; "
        clash += f"for ours, write {ours[0]}" if ours else "rename it, or ours has no effect"
        if embedded and any(str(each).partition("=")[0] == theirs for each in config.invocation_params.args):
            raise InputError(clash)
        bench.connection.notices.append(clash)
    collection = Collection(config, request, [file.parent for file in conftests])
    cases = Cases(collection)
    plugins: dict[str, object] = {"collection": collection, "fixtures": fixtures}
    if only_looks:
        return plugins
    plugins["cases"] = cases
    if embedded:
        embedded.attach(bench, cases)
    elif given is not None:
        plugins["run"] = (sites.Site if "site" in given else Worker)(config, bench, cases, given)
    elif is_controller(config):
        check_sharing(config, request)
        plugins["run"] = SharedRun(config, bench, cases)
    else:
        plugins["run"] = SingleRun(config, bench, cases)
    return plugins
