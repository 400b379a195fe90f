"""Finds a part by name among the installed families, or in a user's folder."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from glob import escape
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec
from importlib.metadata import entry_points
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from .datasheet.family import PART_FILE, Family
from .datasheet.part import Part
from .errors import InputError, nearest
from .results.info import checksum_of

ENTRY_POINT_GROUP = "pytest_formation.parts"

_OnError = Callable[[InputError], object]

# The checksum of each package's folder when this process last found it.
_imported: dict[str, str] = {}


def find_part(name: str | Path) -> Part:
    """The part with this name or ordering code, or in this `FOLDER` or `FOLDER:variant`.

    An installed part's name wins over a folder of that name: write `./NAME` for the folder.
    """
    text = str(name).strip()
    if not text:
        raise InputError("no part is named; `formation parts` lists them")
    if isinstance(name, Path):
        return _in_folder(name, "")
    broken: list[InputError] = []
    families = list(_installed_families(broken.append))
    found = [(family, each, package) for family, package in families if (each := family.variant_called(text))]
    if len(found) > 1:
        folders = " and ".join(str(family.folder) for family, _, _ in found)
        raise InputError(f"part '{text}' is installed more than once, in {folders}; name its folder instead")
    if found:
        family, variant, package = found[0]
        _forget_edited_code(package, family.folder)
        return family.part(variant, package)
    folder, _, variant = text.rpartition(":")
    if _is_part_folder(text):
        return _in_folder(Path(text), "")
    if folder and _is_part_folder(folder):
        return _in_folder(Path(folder), variant)
    raise _not_found(text, [family for family, _ in families], broken)


def all_parts(on_error: _OnError | None = None) -> list[Part]:
    """Every installed part. One that cannot be read raises, or goes to `on_error` and is left out."""
    report = on_error or _raise
    parts = []
    for family, package in _installed_families(report):
        for variant in family.codes:
            try:
                parts.append(family.part(variant, package))
            except InputError as error:
                report(error)
    return parts


def installed_modules(name: str) -> list[ModuleType]:
    """The module of this name in each installed family that has one."""
    folders = _installed_folders(lambda _: None).items()
    return [
        import_module(f"{package}.{name}") for folder, package in folders if (folder / f"{name}.py").is_file()
    ]


def plans(part: Part) -> tuple[str, ...]:
    """The names that `--dut-plan` takes for this part."""
    extra = (plan for plan in ("curves", "application") if any(part.folder.glob(f"test_{plan}*.py")))
    return ("full", "production", *extra)


def nested_code(folder: Path) -> list[Path]:
    """The Python files in a part's subfolders. Results and virtual environments have none at their top."""
    packages = sorted({file.parent for file in folder.glob("[!.]*/*.py")})
    return [file for package in packages for file in sorted(package.rglob("*.py"))]


def _raise(error: InputError) -> None:
    raise error


def _installed_folders(on_error: _OnError) -> dict[Path, str]:
    """Each installed family's folder, and the package that it is."""
    folders: dict[Path, str] = {}
    for package in sorted({point.module for point in entry_points(group=ENTRY_POINT_GROUP)}):
        try:
            spec = find_spec(package)
            if spec is None or spec.submodule_search_locations is None:
                raise ImportError("there is no such package")
        except Exception as error:  # Finding a subpackage runs its parents' code.
            on_error(InputError(f"entry point {package} in {ENTRY_POINT_GROUP} cannot be loaded: {error}"))
            continue
        for root in map(Path, spec.submodule_search_locations):
            if (root / PART_FILE).is_file():
                folders[root.resolve()] = package
            for file in sorted(root.glob(f"*/{PART_FILE}")):
                folders[file.parent.resolve()] = f"{package}.{file.parent.name}"
    return folders


def _installed_families(on_error: _OnError) -> Iterator[tuple[Family, str]]:
    for folder, package in _installed_folders(on_error).items():
        try:
            yield Family.read(folder), package
        except InputError as error:
            on_error(error)


def _located(path: Path) -> Path:
    path = path.expanduser().resolve()
    return path.parent if path.name == PART_FILE else path


def _is_part_folder(text: str) -> bool:
    try:
        return (_located(Path(text)) / PART_FILE).is_file()
    except (OSError, RuntimeError, ValueError):
        return False


def _not_found(text: str, families: list[Family], broken: list[InputError]) -> InputError:
    if re.search(r"[/\\]|^\.", text):
        return InputError(f"{text}: no folder with a {PART_FILE}; `formation new-part` writes one")
    for folder in _installed_folders(lambda _: None):
        if text.casefold().startswith(folder.name.casefold()):
            # If the family that was meant is broken, this raises the cause.
            Family.read(folder)
    names = [each for family in families for name, codes in family.codes.items() for each in (name, *codes)]
    unread = f" (not searched: {broken[0]})" if broken else ""
    return InputError(f"'{text}' is no part, nor a folder with a {PART_FILE}; {nearest(text, names)}{unread}")


def _in_folder(path: Path, asked: str) -> Part:
    family = Family.read(_located(path))
    names = list(family.codes)
    if not asked and len(names) > 1:
        raise InputError(f"{path} holds {', '.join(names)}; name one, as in {path}:{names[0]}")
    variant = family.variant_called(asked or names[0])
    if variant is None:
        raise InputError(f"{path} has no variant '{asked}'; {nearest(asked, names)}")
    installed = _installed_folders(lambda _: None).get(family.folder)
    package = installed or _private_name(family.folder)
    _forget_edited_code(package, family.folder)
    if not installed and package not in sys.modules:
        _import_as(package, family.folder)
    return family.part(variant, package)


def _forget_edited_code(package: str, folder: Path) -> None:
    """Python keeps what it has imported or compiled, which would then run under the new files' checksum."""
    nested = nested_code(folder)
    for source in [*folder.glob("*.py"), *nested]:
        # Python itself overlooks an edit that keeps the size and falls in the same second.
        for compiled in source.parent.glob(f"__pycache__/{escape(source.stem)}.*.pyc"):
            with suppress(OSError):
                if compiled.stat().st_mtime_ns <= source.stat().st_mtime_ns:
                    compiled.unlink()
    checksum = checksum_of(folder, *nested)
    if _imported.get(package, checksum) != checksum:
        for name in [name for name in sys.modules if f"{name}.".startswith(f"{package}.")]:
            del sys.modules[name]
        invalidate_caches()
    _imported[package] = checksum


def _private_name(folder: Path) -> str:
    """One that no other folder or module has."""
    digest = hashlib.sha256(bytes(folder)).hexdigest()[:10]
    return f"formation_part_{re.sub('[^0-9A-Za-z]', '_', folder.name)}_{digest}"


def _import_as(name: str, folder: Path) -> None:
    initialiser = folder / "__init__.py"
    spec = spec_from_file_location(name, initialiser) if initialiser.is_file() else None
    spec = spec or ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    sys.modules[name] = module = module_from_spec(spec)
    if spec.origin and spec.loader:
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{initialiser}: {type(error).__name__}: {error}") from error
