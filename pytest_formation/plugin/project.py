"""The user's own code that runs with a plan: conftest files, and tests named on the command line."""

from pathlib import Path

import pytest

from ..errors import InputError


def names_tests(config: pytest.Config) -> bool:
    return config.args_source == pytest.Config.ArgsSource.ARGS


def load_conftests(config: pytest.Config, part_folder: Path) -> list[Path]:
    """Gives those that apply, outermost first.

    pytest applies a conftest only to the files below it. A part's plan is the project's wherever it is
    installed, so it gets those of the current folder as well as its own.
    """
    manager, whole_plan = config.pluginmanager, not names_tests(config)
    folders = [config.invocation_params.dir, part_folder] if whole_plan else _named_paths(config)
    for folder in folders:
        try:
            manager._loadconftestmodules(
                folder,
                config.getoption("importmode"),
                config.rootpath,
                consider_namespace_packages=config.getini("consider_namespace_packages"),
            )
        except Exception as error:
            raise InputError(f"a conftest.py cannot be loaded: {error}") from error
    modules = list(dict.fromkeys(each for folder in folders for each in manager._getconftestmodules(folder)))
    if whole_plan:
        manager._dirpath2confmods[part_folder] = modules
    return [Path(str(module.__file__)).resolve() for module in modules]


def named_test_files(config: pytest.Config) -> list[Path]:
    files = []
    for path in _named_paths(config) if names_tests(config) else ():
        found = path.rglob("test_*.py") if path.is_dir() else [path]
        files += [
            file for file in found if file == path or "site-packages" not in file.relative_to(path).parts
        ]
    # A test in a package may take its limits from any module beside it.
    packages = {file.parent for file in files if (file.parent / "__init__.py").is_file()}
    return sorted({*files, *(file for package in packages for file in package.glob("*.py"))})


def _named_paths(config: pytest.Config) -> list[Path]:
    paths = (config.invocation_params.dir / argument.partition("::")[0] for argument in config.args)
    return [path.resolve() for path in paths if path.exists()]
