"""The private names of other packages that the plugin uses. Their versions have upper bounds for that."""

import inspect

import pytest
from allure_commons.logger import AllureFileLogger
from allure_pytest.listener import AllureListener


def test_pytest_still_has_them(request):
    config, session, plugins = request.config, request.session, request.config.pluginmanager
    options = [
        option for group in (*config._parser._groups, config._parser._anonymous) for option in group.options
    ]
    assert {option.dest for option in options if "--maxfail" in option.names()} == {"maxfail"}
    assert list(inspect.signature(plugins._loadconftestmodules).parameters) == [
        *("path", "importmode", "rootpath", "consider_namespace_packages")
    ]
    assert plugins._getconftestmodules(request.path) is plugins._dirpath2confmods[request.path.parent]
    assert list(inspect.signature(session._setupstate.teardown_exact).parameters) == ["nextitem"]
    assert (session._shouldfail, session._shouldstop) == (session.shouldfail, session.shouldstop)
    assert isinstance(request.node._report_sections, list)
    for name in ("main", "mark"):
        hook = plugins.getplugin(name).pytest_collection_modifyitems
        assert list(inspect.signature(hook).parameters) == ["items", "config"]


def test_the_terminal_still_has_them(pytester):
    plugins = pytester.parseconfigure("--lf").pluginmanager
    terminal = plugins.get_plugin("terminalreporter")
    terminal._add_stats(
        "error", [report := pytest.TestReport("a", ("a", None, "a"), {}, "failed", "", "call")]
    )
    assert terminal.stats == {"error": [report]}
    assert "file" in inspect.signature(type(terminal._tw)).parameters
    assert all(map(plugins.has_plugin, ("lfplugin", "nfplugin", "lfplugin-collwrapper")))


def test_allure_still_has_them():
    assert list(inspect.signature(AllureListener).parameters) == ["config"]
    assert list(inspect.signature(AllureFileLogger).parameters) == ["report_dir", "clean"]
    assert list(inspect.signature(AllureFileLogger.report_result).parameters) == ["self", "result"]
    assert list(inspect.signature(AllureFileLogger.report_container).parameters) == ["self", "container"]
