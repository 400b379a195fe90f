"""The wheel, unpacked away from the source."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGED = {"pytest_formation": "", "instruments": "instruments/", "testplans": "testplans/"}


def test_the_wheel_has_one_top_level_name_and_every_file(tmp_path, user_pytest):
    source = tmp_path / "source"
    for folder in PACKAGED:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"pytest_formation/{prefix}{path.relative_to(source / folder).as_posix()}"
        for folder, prefix in PACKAGED.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    shutil.rmtree(source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(tmp_path / "site-packages")

    # A user's own module of this name must not be disturbed, nor disturb.
    (tmp_path / "instruments.py").write_text("raise ImportError('the wrong instruments')")
    site = str(tmp_path / "site-packages")
    run = user_pytest("--dut=ad8450", "--dut-spec=reference.error", "-vv", PYTHONPATH=site)
    assert run.status == 0, run.output
    assert "site-packages" in run.output
    assert run.verdicts("reference.error") == {"pass"}
