import base64
import html
import re

import pytest

from pytest_formation.reports import margins
from pytest_formation.reports.measured_datasheet import measured_datasheet
from pytest_formation.results.judge import judge_check


def part_of(page, anchor):
    return page.partition(f'<h2 id="p1-{anchor}">')[2].partition("<h2")[0]


def rows(markup):
    """Each table row as its visible text."""
    markup = re.sub(r"<svg.*?</svg>", "", markup)
    found = re.findall(r"<tr[^>]*>(\s*<td.*?)</tr>", markup, re.DOTALL)
    return [" ".join(html.unescape(re.sub("<[^>]*>", " ", row)).split()) for row in found]


def test_the_smallest_margins_come_first_whatever_their_unit(make_run):
    page = measured_datasheet([make_run(offset=131.2)])
    assert rows(part_of(page, "margins")) == [
        "Offset voltage amp.offset G = 26 131.2 ± 1.4 µV -100 to 100 µV -31.2 µV -31% fail",
        "CMRR amp.cmrr temperature = 85 100.60 ± 0.20 dB at least 100 dB 0.60 dB 20% pass",
    ]
    assert "amp.cmrr" in rows(part_of(measured_datasheet([make_run(offset=70)]), "margins"))[0]


def test_the_table_stands_as_printed_and_its_gaps_have_reasons(make_run):
    page = measured_datasheet([make_run()])
    assert "Swing amp.swing AVCC - 1.5 V ≥ 13.5 pass" in rows(part_of(page, "table"))
    assert "4 of 6 entries measured" in page
    assert rows(part_of(page, "gaps")) == [
        "1 not measured no chamber ref.drift",
        "1 not run not selected for the run ref.load",
    ]


@pytest.mark.parametrize(
    ("value", "limits", "place"),
    [
        (0, {"min": 0, "max": 10}, 15),
        (5, {"min": 0, "max": 10}, 50),
        (1e6, {"min": 0, "max": 10}, 97),
        (5, {"max": 10}, 50),
        (9, {"min": 10}, 8),
        (1e6, {"min": 10}, 85),
    ],
)
def test_a_bar_places_the_value_between_limits_at_15_and_85(value, limits, place):
    assert margins.bar(judge_check("x", value, **limits)).worst == place


def test_figures_stand_in_order_with_their_data(make_run):
    curves = part_of(measured_datasheet([make_run()]), "curves")
    assert re.findall(r"Figure \d+", curves) == ["Figure 3", "Figure 12"]
    data = base64.b64decode(re.search('base64,([^"]*)', curves)[1]).decode()
    assert "G = 26,1000,28.25,true" in data.splitlines()
    assert "G = 26 1000 28.25" in rows(curves)


def test_an_entry_shows_the_plot_of_its_worst_case(make_run):
    plots = part_of(measured_datasheet([make_run()]), "plots")
    assert re.findall(r"amp\.cmrr\S*", plots) == ["amp.cmrr-temperature=85"]


def test_several_runs_show_the_shift_between_lots(make_run):
    lots = {"A": (1, 2, 3), "B": (11, 12, 13)}
    runs = [make_run(offset, lot=lot) for lot, offsets in lots.items() for offset in offsets]
    assert rows(part_of(measured_datasheet(runs), "shifts")) == [
        "Offset voltage amp.offset A (simulated) 3 2.0 1.0 µV",
        "B (simulated) -110 110 3 12.0 1.0 +10.0 +10.0 µV",
    ]


def test_simulated_data_is_marked_on_the_page_and_on_every_plot(make_run):
    page = measured_datasheet([make_run()])
    assert [">SIMULATED<" in svg for svg in re.findall("<svg xmlns.*?</svg>", page)] == [True] * 3
    assert "SIMULATED: these values" in page
    assert "SIMULATED" not in measured_datasheet([make_run(simulated=False)])
    assert "SIMULATED: some of these" in measured_datasheet([make_run(), make_run(simulated=False)])


def test_text_stays_text(make_run):
    text = '"><blink>{{ 7 * 7 }}'
    runs = [make_run(note=text, serial=text, lot=text, operator=text, title=text) for _ in range(2)]
    for page in (measured_datasheet(runs), measured_datasheet(runs[:1])):
        assert "<blink" not in page
        assert "&lt;blink&gt;{{ 7 * 7 }}" in page


def test_an_unfinished_run_and_changed_limits_are_pointed_out(make_run):
    page = measured_datasheet([make_run(verdict="aborted"), make_run(checksum="other")])
    assert "1 of the runs did not finish" in page
    assert "did not all use the same plan and limits" in page
