import csv
import io

import pytest

from pytest_formation.errors import InputError
from pytest_formation.parts import find_part


@pytest.fixture
def entry(load):
    def read(more="", **cells):
        cells = {"parameter": "Level", "max": "5", "unit": "V"} | cells
        table = io.StringIO()
        csv.writer(table, lineterminator="\n").writerows([cells, cells.values()])
        (only,) = load(table.getvalue(), more).entries
        return only

    return read


def limits(entry):
    return tuple(level and level.at({"VCC": 15, "swing": 2}) for level in (entry.min, entry.typ, entry.max))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({}, (None, None, 5)),
        ({"max": "±0.1", "typ": "±0.02"}, (-0.1, 0.02, 0.1)),
        ({"min": "±10", "typ": "±12", "max": "", "kind": "Capability"}, (-10, 12, 10)),
        ({"parameter": "Input Offset"}, (-5, None, 5)),
        ({"spec": "ref.line_regulation"}, (-5, None, 5)),
        ({"parameter": "Gain error", "min": "0"}, (0, None, 5)),
        ({"parameter": "Offset adjustment", "kind": "capability"}, (None, None, 5)),
        ({"parameter": "Error amplifier output low", "spec": "error_amp.low"}, (None, None, 5)),
        ({"section": "Offset"}, (None, None, 5)),
        ({"min": "—", "typ": "GAIN", "max": "VCC – 1.5"}, (None, 0.27, 13.5)),
        ({"conditions": "swing = 2 V", "max": "±swing"}, (-2, None, 2)),
        ({"min": "170k", "max": "0.25 MΩ", "unit": "Ω"}, (170e3, None, 250e3)),
    ],
)
def test_limits(entry, cells, expected):
    assert limits(entry(**cells)) == expected


def test_conditions_sweeps_and_defaults(entry):
    found = entry(
        '[defaults]\nsupply = "low|15"\nload = "1 kΩ"\nTemperature = [-40, 85]',
        conditions="load = 2 kΩ, cl = 10 pF; gain = 0.2|GAIN; pins grounded; mode = charge; temperature = 25",
        flags="Stress drift",
    )
    assert found.conditions == {"load": 2000, "cl": 10e-12, "mode": "charge", "temperature": 25}
    assert found.sweeps == {"supply": ("low", "15"), "gain": (0.2, 0.27)}
    assert found.drift and found.stress


@pytest.mark.parametrize(
    ("conditions", "temperatures"),
    [
        ("", [25]),
        ("TA = 85°C, VS = 5 V", [85]),
        ("T_A = −40°C to +85°C", [-40, 25, 85]),
        ("VS = 5 V, –40°C ≤ TA ≤ +125°C", [-40, 25, 125]),
        ("TA = TMIN to TMAX; temperature = 0|70 °C", [0, 70]),
    ],
)
def test_a_datasheets_temperatures_are_not_lost(entry, conditions, temperatures):
    assert [case.temperature for case in entry(conditions=conditions).cases()] == temperatures


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"min": "6"}, "min 6 is above max 5"),
        ({"typ": "6"}, "typ 6 is above max 5"),
        ({"min": "VCC - 1", "max": "VCC - 2"}, "is above"),
        ({"max": "1,255", "typ": "0.5"}, "max: '1,255' is ambiguous"),
        ({"max": "210k", "unit": "kΩ"}, "ambiguous in kΩ"),
        ({"min": "±13", "max": ""}, "ambiguous; set kind"),
        ({"min": "±2", "max": "±18"}, "ambiguous; write both"),
        ({"min": "1", "max": "±18"}, "ambiguous; write both"),
        ({"parameter": "Drift", "max": "-3"}, "cannot bound a magnitude"),
        ({"max": "VCX - 1"}, "'VCX' is no pin.*'VCC'"),
        ({"max": "VCC - 100", "unit": "mV"}, "VCC is not in mV"),
        ({"max": "mode", "conditions": "mode = fast"}, "'mode' is no pin"),
        ({"max": "", "typ": "1", "kind": "limit"}, "needs a min or a max"),
        ({"max": ""}, "has no min, typ or max"),
        ({"parameter": ""}, "parameter is empty"),
        ({"unit": ""}, "has no unit"),
        ({"unit": "mv"}, "did you mean 'mV'"),
        ({"kind": "typ"}, "did you mean 'typical'"),
        ({"flags": "stres"}, "did you mean 'stress'"),
        ({"spec": "my level"}, "write 'my_level'"),
        ({"variants": "anp"}, "did you mean 'amp'"),
        ({"conditions": "supply = lo"}, "did you mean 'low'"),
        ({"conditions": "temperature = 300 K"}, "no temperature in °C"),
        ({"conditions": "TA = TMIN to TMAX"}, "no temperature in °C"),
        ({"conditions": "f = 1|10 kHz"}, "give each value its unit"),
        ({"conditions": "f = 1,000 Hz"}, "ambiguous"),
        ({"conditions": "load = 2 k?"}, "lost in saving"),
        ({"conditions": "g = 1; g = 2"}, "given twice"),
        ({"conditions": "g = 1|1.0"}, "repeats"),
        ({"conditions": "g = 1|"}, "lacks a value"),
    ],
)
def test_faults_name_the_row(entry, cells, message):
    with pytest.raises(InputError, match=rf"table\.csv, row 2: .*{message}"):
        entry(**cells)


PASTED = """\
Table 1. Electrical characteristics
;;;;;;
Parameter;Symbol;Test Conditions/Comments;Min;Typ;Max;Units
INPUT STAGE;;;;;;
Offset Voltage;VOS;;;;±1,255;mV
Bias Current;IB;VCM = 2,5 V;–5;0,2;+5;nA

Parameter;Symbol;Test Conditions/Comments;Min;Typ;Max;Units
OUTPUT
Slew Rate;SR;RL = 2k;;0,8;;V/µs
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ";\t")
def test_table_pasted_from_a_datasheet(load, encoding, delimiter):
    entries = load(PASTED.replace(";", delimiter), encoding=encoding).entries
    assert [(each.spec, each.section, each.kind, limits(each), each.conditions) for each in entries] == [
        ("input_stage.offset_voltage", "INPUT STAGE", "limit", (-1.255, None, 1.255), {}),
        ("input_stage.bias_current", "INPUT STAGE", "limit", (-5, 0.2, 5), {"VCM": 2.5}),
        ("output.slew_rate", "OUTPUT", "typical", (None, 0.8, None), {"RL": 2000}),
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("parameter,max,unit\nGain,1,dB\ngain,2,dB", "row 3: spec 'gain' is also that of row 2.*spec column"),
        ("parameter,min,maxx,unit\nGain,1,2,dB", "unknown column 'maxx'; did you mean 'max'"),
        ("parameter,max,Max (85°C),unit\nGain,1,2,dB", "unknown column"),
        ("parameter,max,condtions,unit\nGain,1,g = 2,dB", "did you mean 'conditions'"),
        ("parameter,value,unit\nGain,1,dB", "needs a min, typ or max column"),
        ("parameter,max,unit\nINPUT", "no row has"),
    ],
)
def test_no_limit_is_dropped_unseen(load, table, message):
    with pytest.raises(InputError, match=message):
        load(table)


def test_variants_choose_rows_and_constants(write_part):
    folder = write_part(
        "spec,parameter,typ,unit,variants\ngain,Gain,GAIN,V/V,\nout,Out,4.2,V,a-*\nout,Out,1,V,B|c",
        '[variants."a-4.2"]\nconstants = { GAIN = 2 }\n[variants.b]\n[variants.c]',
    )
    typicals = {
        name: [limits(e)[1] for e in find_part(f"{folder}:{name}").entries] for name in ("a-4.2", "b")
    }
    assert typicals == {"a-4.2": [2, 4.2], "b": [0.27, 1]}
