from pathlib import Path
from pytest_formation.results.stdf import rebuild_lot

rebuild_lot(Path("lot.stdf"), [file.parent for file in Path("results").rglob("run.json")])
