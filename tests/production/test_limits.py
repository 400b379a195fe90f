from dataclasses import replace
from pathlib import Path

import pytest

from pytest_formation.errors import InputError
from pytest_formation.parts import find_part
from pytest_formation.production.bins import Bins
from pytest_formation.production.limits import SiteLimits, load_limits
from pytest_formation.results.measurement import Measurement

HEAD = 'format = 1\npart = "VREF"\nrevision = "B"\n'


def site_file(text):
    Path("site.toml").write_text(HEAD + text, encoding="utf-8")
    return "--dut-limits=site.toml"


def test_a_site_limit_fails_a_part_that_the_datasheet_passes(production):
    usual = production("--sim-set=out.voltage=2.507")
    bins = '[[bins]]\nspecs = ["out.*"]\nhard = 7\nsoft = 70\nname = "Grade B"'
    done = production(
        "--sim-set=out.voltage=2.507", site_file(f'[limits]\n"out.voltage".max = "2505 mV"\n{bins}')
    )
    row, run = done.run.measurements[0], done.run
    assert (row.verdict, row.min, row.max, run.bin.hard, run.bin.soft) == ("fail", 2.49, 2.505, 7, 70)
    assert run.info.limits == "site.toml revision B"
    assert usual.runs[0].verdict == "pass" and usual.runs[0].info.checksum != run.info.checksum


def test_a_capability_is_tried_at_the_sites_bound(production):
    limits = site_file('[limits]\n"out.current" = { max = 15 }')
    assert production("--sim-set=out.current=16", limits).run.verdict == "pass"
    (row,) = production("--sim-set=out.current=14", limits).rows("out.current")
    assert (row.verdict, row.min) == ("fail", 15) and row.value == pytest.approx(14, abs=0.2)


def test_a_marginal_unit_is_not_good(production):
    (row,) = production("--sim-set=supply.current=1.5").rows("supply.current")
    limit = row.value + row.uncertainty / 4
    limits = site_file(f'guard_band = "ILAC-G8"\n[limits]\nsupply.current.max = {limit}')
    done = production("--sim-set=supply.current=1.5", limits)
    assert [row.verdict for row in done.rows("supply.current")] == ["marginal"]
    assert (done.status, done.run.verdict, done.run.bin.hard) == (1, "fail", 4)


# Method 6 takes 45.7% of U off at a ratio of 1, 28.2% at 2, 5.3% at 4, and nothing from 4.6.
@pytest.mark.parametrize(
    ("rule", "ratio", "share"),
    [
        ("ilac-g8", 10, 1),
        ("z540.3", 1, 0.457),
        ("z540.3", 2, 0.282),
        ("z540.3", 4, 0.053),
        ("z540.3", 5, 0),
        ("none", 1, 0),
    ],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_a_guard_band_is_its_rules_share_of_the_uncertainty(rule, ratio, share, side):
    row = Measurement("x", "x", "pass", kind="limit", uncertainty=1.0, min=-ratio, max=ratio, tolerance=ratio)

    def verdict(margin):
        return SiteLimits(guard_band=rule).guarded(replace(row, value=side * (ratio - margin))).verdict

    assert verdict(share + 0.001) == "pass"
    assert verdict(max(share - 0.001, 0)) == ("marginal" if share else "pass")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[limits]\n"out.voltage".max = 2.52', "looser"),
        ('[limits]\n"out.voltage".min = 2.48', "looser"),
        ('[limits]\n"out.current".max = 9', "looser"),
        ('[limits]\n"out.voltage" = { min = 2.505, max = 2.495 }', "no part could pass"),
        ('[limits]\n"out.voltage".max = nan', "out.voltage"),
        ('[limits]\n"out.voltage".max = true', "out.voltage"),
        ('[limits]\n"out.voltage".max = "2.5 mA"', "out.voltage"),
        ('[limits]\n"out.voltge".max = 2.5', "did you mean 'out.voltage'"),
        ("[limits]\nout.voltage.max = 2.52", "looser"),
        ("[limits]\nout.voltage.maks = 2.5", "did you mean 'max'"),
        ('[limits]\n"supply.usual".max = 2', "typical"),
        ('guard_band = "ilac"', "did you mean 'ilac-g8'"),
        ('[[bins]]\nspecs = ["ouy.*"]\nhard = 2\nname = "x"', "no entry"),
        ('[[bins]]\nhard = 40000\nname = "x"', "bins[1].hard"),
    ],
)
def test_a_mistake_in_the_limits_is_named(vref, text, said):
    site_file(text)
    with pytest.raises(InputError) as refusal:
        load_limits(find_part(vref), Path("site.toml"))
    assert "site.toml" in str(refusal.value) and said in str(refusal.value)


def test_limits_for_another_part_are_refused(vref):
    site_file("")
    with pytest.raises(InputError, match="these limits are for 'VREF'"):
        load_limits(find_part("ad8450"), Path("site.toml"))


@pytest.mark.parametrize(
    "rule",
    [
        'when = "marginal"\nhard = 1',
        "hard = 2\nsoft = 1",
        'when = "error"\nhard = 1\nsoft = 9',
        'when = "pass"\nhard = 2',
    ],
)
def test_no_other_unit_can_share_the_good_bin(vref, rule):
    site_file(f'[[bins]]\nname = "x"\n{rule}')
    with pytest.raises(InputError, match="bin of good units"):
        Bins(load_limits(find_part(vref), Path("site.toml")).bins)
