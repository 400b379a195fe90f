"""Do the methods agree with a direct ngspice testbench on vendors' own models?

python benchmarks/vendor_models.py FOLDER [SUBCIRCUIT...]

It looks below FOLDER for the files that vendor_models.toml lists, or that a models.toml in FOLDER does.
Each value is measured once, through twins, board and the ordinary lab. It exits 1 if it misses a target.
"""

import sys
import tomllib
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from subprocess import TimeoutExpired
from tempfile import TemporaryDirectory

from pytest_formation.errors import FormationError

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from spice.comparison import CHECKS, Model, socketed

LEAST_MODELS, LEAST_VENDORS, LEAST_COVERAGE = 8, 2, 0.95
COLUMNS = ("within", "bound holds", "missed", "no value", "no truth")


def compare(model: Model) -> tuple[Counter[str], list[str]]:
    counts, notes = Counter[str](), []
    # A bench of its own for each model, whichever others are run.
    seed = zlib.crc32(model.subcircuit.encode())
    with TemporaryDirectory() as folder, socketed(model, Path(folder, "part"), seed) as bench:
        for name, check in CHECKS[model.template].items():
            try:
                outcome = bench.compare(name, *check)
            except FormationError as error:
                kind, note = "no value", str(error)
            except (ArithmeticError, TimeoutExpired):
                kind, note = "no truth", "the testbench does not converge"
            else:
                kind = "missed" if not outcome.agrees else "bound holds" if outcome.relation else "within"
                note = str(outcome)
            counts[kind] += 1
            if kind != "within":
                notes.append(f"{model.subcircuit}, {name}: {kind}: {note}")
    return counts, notes


def find_models(folder: Path, wanted: list[str]) -> dict[Model, str]:
    """Each with its vendor."""
    own = folder / "models.toml"
    listed = tomllib.loads((own if own.exists() else Path(__file__).with_suffix(".toml")).read_text("utf-8"))
    found = {}
    for name, keys in listed["models"].items():
        vendor, file = keys.pop("vendor"), keys.pop("file")
        if wanted and name not in wanted:
            continue
        if path := min(folder.rglob(file), default=None):
            keys |= {"pins": tuple(keys["pins"])} if "pins" in keys else {}
            found[Model(path.resolve(), name, **keys)] = vendor
        else:
            print(f"{name}: there is no {file} below {folder}")
    return found


def main(folder: Path, wanted: list[str]) -> int:
    models, total, notes = find_models(folder, wanted), Counter[str](), []
    print(f"{'':36}", *(f"{column:>12}" for column in COLUMNS))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for (model, vendor), (counts, more) in zip(models.items(), pool.map(compare, models), strict=True):
            print(f"{model.subcircuit:12}{vendor:24}", *(f"{counts[column]:12}" for column in COLUMNS))
            total, notes = total + counts, notes + more
    print(f"{'all':36}", *(f"{total[column]:12}" for column in COLUMNS))
    print("", *notes, "", sep="\n")
    # A bound that holds is no evidence of accuracy, so it counts for neither side.
    coverage = total["within"] / max(total["within"] + total["missed"], 1)
    vendors = len(set(models.values()))
    print(f"{coverage:.1%} of values are within their uncertainty: {len(models)} models, {vendors} vendors")
    is_broad = len(models) >= LEAST_MODELS and vendors >= LEAST_VENDORS
    has_every_kind = {model.template for model in models} == set(CHECKS)
    return int(coverage < LEAST_COVERAGE or not (wanted or (is_broad and has_every_kind)))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
