"""Takes one subcircuit, and what it needs, out of a vendor's model file.

The file is text from outside, and ngspice has a shell. So only circuit statements ever leave this module.
"""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, nearest
from ...files.text import read_text

_ENCRYPTED = re.compile(
    rb"<Binary File>|LTspice Encrypted File|\$CDNENCSTART|\$ENCRYPTED_LIB|^\s*\.prot\b|^\s*\?@@--START",
    re.IGNORECASE | re.MULTILINE,
)
_SNIFFED_BYTES = 1 << 20
# The plain analog devices. The others are one simulator's own, or can load files and start programs.
_DEVICES = "bcdefghijklmoqrstvwxz"
_KEPT = (".subckt", ".ends", ".model", ".param", ".func", ".if", ".elseif", ".else", ".endif")
_INCLUDES = (".include", ".inc", ".lib")
_MOST_NAMED = 8


@dataclass(frozen=True)
class Subcircuit:
    name: str
    nodes: tuple[str, ...]
    # Its own statements, and those of all that it uses.
    lines: tuple[str, ...]
    path: Path
    # Of the file's bytes, followed by those of the files that it includes.
    checksum: str


class _Statement(NamedTuple):
    text: str
    where: str

    @property
    def words(self) -> list[str]:
        return re.findall(r"[^\s(),]+", self.text.casefold()) or [""]


@dataclass
class _Library:
    blocks: dict[str, list[_Statement]] = field(default_factory=dict)
    models: dict[str, _Statement] = field(default_factory=dict)
    shared: list[_Statement] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def read(self, path: Path) -> None:
        self.files.append(path.resolve())
        block: list[_Statement] = []
        depth = 0
        for statement in _statements(path):
            first, *rest = statement.words
            if first in _INCLUDES:
                self._include(path, statement)
            elif depth or (first == ".subckt" and rest):
                depth += (first == ".subckt") - (first == ".ends")
                if first in _KEPT or not first.startswith("."):
                    block.append(statement)
                if not depth:
                    self.blocks.setdefault(block[0].words[1], block)
                    block = []
            elif first == ".model" and rest:
                self.models.setdefault(rest[0], statement)
            elif first in (".param", ".func"):
                self.shared.append(statement)
        if block:
            raise InputError(f"{block[0].where}: this subcircuit has no .ENDS; is the file cut short?")

    def needed_by(self, name: str) -> list[_Statement]:
        names, found = [name], list(self.shared)
        for each in names:
            block = self.blocks[each]
            nested = {line.words[1] for line in block[1:] if line.words[0] == ".subckt" and line.words[1:]}
            for line in block:
                if (called := _called(line)) and called not in (*nested, *names):
                    if called not in self.blocks:
                        hint = f"; {self.left_out[0]}" if self.left_out else ""
                        raise InputError(f"{line.where}: the subcircuit '{called}' is not in the file{hint}")
                    names.append(called)
            found += block
        words = {word for line in found for word in line.words}
        return [*(line for model, line in self.models.items() if model in words), *found]

    def _include(self, path: Path, statement: _Statement) -> None:
        name = re.sub(r"^\S+\s*", "", statement.text).strip("\"'").replace("\\", "/")
        other = (path.parent / name).resolve()
        if not other.is_relative_to(self.files[0].parent):
            self.left_out.append(f"it includes {name}, and only files in its own folder are read")
        elif not other.is_file():
            self.left_out.append(f"it includes {name}, which is not there")
        elif other not in self.files:
            self.read(other)


def read_subcircuit(path: Path, name: str = "") -> Subcircuit:
    """Without a `name`, the one subcircuit that no other uses, or the one that is named as the file is."""
    library = _Library()
    library.read(path)
    key = name.casefold() or _main_one(library, path)
    if key not in library.blocks:
        known = [_name_of(block) for block in library.blocks.values()]
        raise InputError(f"{path} has no subcircuit '{name}'; {nearest(name, known)}")
    needed, block = library.needed_by(key), library.blocks[key]
    for line in needed:
        if not line.text.startswith(".") and line.text[0].casefold() not in _DEVICES:
            raise InputError(
                f"{line.where}: '{line.text.split()[0][:40]}' is no plain analog SPICE device. LTspice's "
                "own, digital and code-model devices do not run; look for the vendor's PSpice model"
            )
    nodes = tuple(_before_parameters(block[0].text).split()[2:])
    # ngspice would take a node of that name for its own ground.
    own_ground = block if "gnd" in map(str.casefold, nodes) else []
    lines = [
        re.sub(r"(?i)\bgnd\b", "gnd_pin", each.text) if each in own_ground else each.text for each in needed
    ]
    lines = _with_quiet_resistors(lines)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in library.files))
    return Subcircuit(_name_of(block), nodes, tuple(lines), path, f"sha256:{digest.hexdigest()}")


def _with_quiet_resistors(lines: list[str]) -> list[str]:
    """PSpice silences a resistor by putting it at absolute zero, and LTspice by a word of its own."""
    cold = (re.match(r"(?i)\.model\s+(\S+)\s+res?\b.*t_abs\s*=\s*-27[23]", line) for line in lines)
    quiet = {"noiseless", *(found[1].casefold() for found in cold if found)}
    return [
        re.sub(r"(?i)\snoiseless\b", "", line) + " noisy=0"
        if line[0] in "rR" and not quiet.isdisjoint(line.casefold().split()[3:])
        else line
        for line in lines
    ]


def _main_one(library: _Library, path: Path) -> str:
    called = {_called(line) for block in library.blocks.values() for line in block}
    unused = [name for name in library.blocks if name not in called]
    if path.stem.casefold() in library.blocks:
        return path.stem.casefold()
    if len(unused) == 1:
        return unused[0]
    if not library.blocks:
        raise InputError(f"{path} has no .SUBCKT; is this the vendor's SPICE model?")
    names = [_name_of(library.blocks[name]) for name in unused or library.blocks]
    listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
    raise InputError(
        f"{path} has {len(names)} subcircuits ({listed}); name one, as in {path.name}:{names[0]}"
    )


def _name_of(block: list[_Statement]) -> str:
    return _before_parameters(block[0].text).split()[1]


def _called(line: _Statement) -> str:
    return _before_parameters(line.text).split()[-1].casefold() if line.text[0] in "xX" else ""


def _before_parameters(text: str) -> str:
    return re.sub(r"[(),]", " ", re.split(r"(?i)\s(?:params:|optional:|[^\s=]+\s*=)", text, maxsplit=1)[0])


def _statements(path: Path) -> Iterator[_Statement]:
    """Whole, in plain ASCII, and without comments, some of which ngspice would run, or command blocks."""
    _refuse_encrypted(path)
    pending: _Statement | None = None
    in_commands = False
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = re.split(r";|(?:^|\s)\$(?:\s|$)", line)[0]
        line = re.sub(r"[^ -~]|`", " ", re.sub("[µμ]", "u", line)).strip()
        if line.casefold().startswith((".control", ".endc")):
            in_commands = line.casefold().startswith(".control")
        elif in_commands or not line or line.startswith("*"):
            continue
        elif line.startswith("+"):
            pending = pending and pending._replace(text=f"{pending.text} {line[1:].strip()}")
        else:
            yield from filter(None, [pending])
            pending = _Statement(line, f"{path}, line {number}")
    yield from filter(None, [pending])


def _refuse_encrypted(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(_SNIFFED_BYTES)
    except OSError:
        # Reading it as text says why.
        return
    if _ENCRYPTED.search(head):
        raise InputError(
            f"{path} is encrypted, so only its vendor's simulator can run it; ask for a plain model"
        )
