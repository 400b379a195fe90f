"""Each parameter by its textbook definition, from ngspice alone, with ideal sources and no load board.

Nothing here comes from the product, so that the two cannot share a mistake. Results are in SI units.
"""

import re
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

TOLERANCES = (
    "reltol=1e-7 vntol=1e-10 abstol=1e-14 gmin=1e-15",
    "reltol=1e-5 gmin=1e-14",
    "reltol=1e-3",
    "reltol=1e-4 pivrel=0.5 nodedamping itl2=500",
)
NOISE_BAND = (0.1, 10.0)
# The socket, and a probe.
LOAD = "Cload out 0 12p"


@dataclass(frozen=True)
class Testbench:
    """`pins` are the nets on the subcircuit's nodes. `gain_ohms` is the resistor between RGP and RGN."""

    __test__ = False

    file: Path
    subcircuit: str
    pins: tuple[str, ...]
    vcc: float
    vee: float = 0.0
    celsius: float = 25.0
    gain_ohms: float = 0.0

    @property
    def mid(self):
        return (self.vcc + self.vee) / 2

    def run(self, circuit, analysis, *vectors):
        """The analysis's scale, and then each vector. Complex ones come as magnitudes."""
        nets = [f"open{at}" if pin == "NC" else pin.lower() for at, pin in enumerate(self.pins)]
        lines = [
            "testbench",
            *self._model(),
            f"Xpart {' '.join(nets)} {self.subcircuit}",
            *circuit.split(";"),
        ]
        lines += [f"Vcc {'vin' if 'vin' in nets else 'vcc'} 0 {self.vcc}", f"Vee vee 0 {self.vee}"]
        lines += [f"Rg rgp rgn {self.gain_ohms}"] * bool(self.gain_ohms) + [f".temp {self.celsius}"]
        commands = ["set wr_singlescale", "set numdgt=15", "optran 1 1 1 0 0 0", *analysis.split(";")]
        commands += [f"wrdata table {' '.join(vectors)}", "quit"]
        for options in TOLERANCES[analysis.startswith("tran") :]:
            with TemporaryDirectory() as folder:
                deck = [*lines, f".options itl1=500 {options}", ".control", *commands, ".endc", ".end"]
                Path(folder, "deck").write_text("\n".join(line.strip() for line in deck), "latin-1")
                command = ["ngspice", "-n", "-D", "ngbehavior=psa", "-b", "deck"]
                done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120, errors="replace")
                if Path(folder, "table").exists() and "aborted" not in done.stderr:
                    return np.loadtxt(Path(folder, "table"), ndmin=2).T
        raise ArithmeticError(f"the testbench does not converge: {done.stderr[-300:]}")

    def point(self, circuit, vector):
        return float(self.run(circuit, "op", vector)[1][0])

    def at(self, circuit, vector, hertz):
        return float(self.run(circuit, f"ac lin 1 {hertz} {hertz}", f"mag({vector})")[1][0])

    def corner(self, circuit, lowest):
        """Where the output is first 3 dB below what it is at `lowest`."""
        hertz, gain = self.run(circuit, f"ac dec 200 {lowest} 1e9", "mag(v(out))")
        past = np.flatnonzero(gain < gain[0] / np.sqrt(2))[0]
        return float(np.interp(-gain[0] / np.sqrt(2), -gain[past - 1 : past + 1], hertz[past - 1 : past + 1]))

    def noise_power(self, circuit, low, high):
        """The mean V²/Hz at the output. The circuit has a source Vp."""
        # With a TABLE in the model, ngspice 39 can be ten times out from a sweep's 22nd point on.
        sweep = "lin 15" if high < 3 * low else "dec 10"
        analysis = f"noise v(out) vp {sweep} {low} {high};setplot previous"
        hertz, density = self.run(circuit, analysis, "onoise_spectrum")
        return float(np.trapezoid(density**2 * hertz, np.log(hertz)) / np.ptp(hertz))

    def step(self, circuit, low, high, width, edge=1e-8):
        """The times and the output, as the source Vp, which is added, goes from `low` to `high` and back."""
        pulse = f"Vp inp 0 dc {low} pulse({low} {high} 0 {edge} {edge} {width} 1)"
        return self.run(f"{circuit};{pulse}", f"tran {width / 4000} {2 * width} 0 {width / 4000}", "v(out)")

    def slew_rate(self, circuit, low, high, width):
        """The slower edge, from 25% to 75%."""
        time, volts = self.step(circuit, low, high, width)
        start, top = volts[0], np.interp(0.99 * width, time, volts)
        levels = [start + share * (top - start) for share in (0.25, 0.75)]
        rising = [crossing(time, volts, level) for level in levels]
        falling = [crossing(time[time > width], -volts[time > width], -level) for level in levels]
        return (levels[1] - levels[0]) / max(rising[1] - rising[0], falling[0] - falling[1])

    def supply_current(self, circuit):
        return -self.point(circuit, "i(vcc)")

    def _model(self):
        """Without comments. Of a large library, only the one subcircuit."""
        lines = self.file.read_text("latin-1").replace("\x1a", "").splitlines()
        text = "\n".join(
            line for line in lines if line.strip().lower() not in ("", ".end") and line[0] != "*"
        )
        if len(re.findall(r"(?im)^\.subckt", text)) > 50:
            text = re.search(rf"(?ims)^\.subckt\s+{re.escape(self.subcircuit)}\s.*?^\.ends.*?$", text)[0]
        # Where ngspice 39 reads a vendor's noise otherwise than the vendor's simulator does.
        text = re.sub(r"(?im)^(r.*\sr_noiseless\s.*)$", r"\1 noisy=0", text)
        return re.sub(r"(?im)^(\.model.*mos.*)kf=[^,)\s]+", r"\1", text).splitlines()


def crossing(time, volts, level):
    past = np.flatnonzero(volts > level)[0]
    return float(np.interp(level, volts[past - 1 : past + 1], time[past - 1 : past + 1]))


def edge_of(works, good, bad, steps=14):
    """The last level from `good` towards `bad` that works."""
    if works(bad):
        return bad
    for _ in range(steps):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if works(middle) else (good, middle)
    return (good + bad) / 2


def decibels(ratio):
    return -20 * np.log10(abs(ratio))


def box(readings):
    """The span of readings by temperature, over that of the temperatures, with its sign."""
    lowest, highest = min(readings, key=readings.get), max(readings, key=readings.get)
    return (
        (readings[highest] - readings[lowest]) / (max(readings) - min(readings)) * np.sign(highest - lowest)
    )


class Amplifier(Testbench):
    """A subclass gives `error`, and `closed`: the loop, still without the source Vp on its plus input."""

    def offset(self):
        return self.error(self.mid)

    def offset_drift(self, *temperatures):
        return box({celsius: replace(self, celsius=celsius).offset() for celsius in temperatures})

    def cmrr(self, span):
        return decibels((self.error(self.mid + span / 2) - self.error(self.mid - span / 2)) / span)

    def psrr(self, span):
        lift = span / 2 if self.vee else 0.0
        narrower = replace(self, vcc=self.vcc - span + lift, vee=self.vee + lift)
        return decibels((self.offset() - narrower.offset()) / span)

    def bias(self, side="p", common=None):
        return -self.point(self.common(self.mid if common is None else common), f"i(v{side})")

    def common_mode_impedance(self, span):
        return span / (self.bias("p", self.mid + span / 2) - self.bias("p", self.mid - span / 2))

    def quiescent_current(self):
        return self.supply_current(self.common(self.mid))

    def gain(self, hertz=0.01):
        return self.at(self.driven(), "v(out)", hertz)

    def bandwidth(self, lowest):
        return self.corner(f"{self.driven()};{LOAD}", lowest)

    def output_impedance(self, hertz):
        return self.at(f"{self.closed()};Vp inp 0 {self.mid};Iprobe 0 out dc 0 ac 1", "v(out)", hertz)

    def noise_density(self, hertz):
        return np.sqrt(self.noise_power(self.driven(), 0.7 * hertz, 1.3 * hertz)) / self.gain(hertz)

    def noise_peak_to_peak(self):
        return 6.6 * np.sqrt(self.noise_power(self.driven(), *NOISE_BAND) * np.ptp(NOISE_BAND)) / self.gain(1)

    def current_noise_density(self, low, high):
        ohms = 1e6
        through = f"{self.closed()};Vp source 0 dc {self.mid} ac 1;Rs source inp {ohms} noisy=0"
        powers = [
            self.noise_power(each, low, high) / self.at(each, "v(out)", (low + high) / 2) ** 2
            for each in (through, self.driven())
        ]
        return np.sqrt(max(powers[0] - powers[1], 0.0)) / ohms

    def current_noise_peak_to_peak(self):
        return 6.6 * self.current_noise_density(*NOISE_BAND) * np.sqrt(np.ptp(NOISE_BAND))

    def driven(self):
        return f"{self.closed()};Vp inp 0 dc {self.mid} ac 1"


class OpAmp(Amplifier):
    def closed(self):
        return "Rfeedback inn out 1e-3 noisy=0"

    def common(self, volts, output=None):
        """An ideal servo holds the output, whatever the inputs do."""
        target = self.mid if output is None else output
        return (
            f"Vp inp 0 {volts};Vtarget target 0 {target - volts};Vn inn servo 0;Eservo servo 0 out target 1"
        )

    def error(self, common):
        return self.point(self.common(common), "v(inn,inp)")

    def open_loop_gain(self, peak, load=1e12):
        loaded = f"Rload out middle {load};Vmiddle middle 0 {self.mid}"
        low, high = (
            self.run(f"{self.common(self.mid, self.mid + each)};{loaded}", "op", "v(inn,inp)", "v(out)")[
                1:, 0
            ]
            for each in (-peak, peak)
        )
        return decibels((high - low)[0] / (high - low)[1])

    def overdriven(self, sign):
        """Through a resistor, for the sake of any diodes between the inputs."""
        level = self.mid - sign * min(1.5, (self.vcc - self.vee) / 8)
        return f"Vp inp 0 {self.mid};Vn drive 0 {level};Rdrive drive inn 100k"

    def swing(self, sign, load=2e6):
        return self.point(f"{self.overdriven(sign)};Rload out middle {load};Vm middle 0 {self.mid}", "v(out)")

    def short_circuit(self, sign):
        return sign * self.point(f"{self.overdriven(sign)};Vshort out 0 {self.mid}", "i(vshort)")

    def input_range(self, sign, error):
        usual = self.offset()
        rail = self.vcc if sign > 0 else self.vee
        return edge_of(lambda volts: abs(self.error(volts) - usual) < error, self.mid, rail)

    def open_loop_at(self, hertz):
        """With the loop closed at DC alone."""
        loop = f"Vp inp 0 dc {self.mid} ac 1;Lloop out inn 1e9;Cloop inn 0 1e3;{LOAD}"
        return self.at(loop, "v(out)", hertz)

    def gain_bandwidth(self):
        """Where the open-loop gain is 100."""
        hertz = 1e4
        for _ in range(4):
            hertz *= self.open_loop_at(hertz) / 100
        return 100 * hertz

    def common_mode_rejection_at(self, hertz):
        loop = f"Vp inp 0 dc {self.mid} ac 1;Lloop out inn 1e9;Cloop inn inp 1e3;{LOAD}"
        return decibels(self.at(loop, "v(out)", hertz) / self.open_loop_at(hertz))

    def slew(self, low, high, width):
        return self.slew_rate(f"Rfeedback out inn 1k;{LOAD}", low, high, width)

    def overshoot(self, farads, width):
        time, volts = self.step(
            f"{self.closed()};{LOAD};Cmore out 0 {farads}", self.mid, self.mid + 0.03, width, 1e-9
        )
        final = np.interp(0.99 * width, time, volts)
        return (volts.max() - final) / (final - volts[0])

    def load_capacitance(self, overshoot, width):
        return edge_of(lambda farads: self.overshoot(farads, width) < overshoot, 1e-10, 5e-9, 9)

    def small_step(self, step, width):
        """A follower's delay to half way, and its time from 10% to 90%."""
        time, volts = self.step(f"{self.closed()};{LOAD}", self.mid, self.mid + step, width)
        early, half, late = (crossing(time, volts, volts[0] + share * step) for share in (0.1, 0.5, 0.9))
        return half - 0.5e-8, late - early


class InAmp(Amplifier):
    """Or a difference amplifier."""

    def closed(self):
        return f"Vn inn 0 {self.mid};Vref ref 0 {self.mid}"

    def inputs(self, common, difference=0.0, reference=None):
        reference = self.mid if reference is None else reference
        return f"Vp inp 0 {common + difference / 2};Vn inn 0 {common - difference / 2};Vref ref 0 {reference}"

    common = inputs

    def output(self, *levels):
        return self.point(self.inputs(*levels), "v(out,ref)")

    def error(self, common):
        return self.output(common) / self.gain()

    def one_sided(self, volts):
        return self.output(self.mid + volts / 2, volts)

    def dc_gain(self, peak):
        return (self.one_sided(peak) - self.one_sided(-peak)) / (2 * peak)

    def nonlinearity(self, peak):
        volts = np.linspace(-peak, peak, 9)
        outputs = np.array([self.output(self.mid, each / self.gain()) for each in volts])
        bows = (outputs - np.linspace(outputs[0], outputs[-1], 9)) / (2 * peak)
        return bows[np.abs(bows).argmax()]

    def reference_gain(self, peak):
        low, high = (self.output(self.mid, 0.0, self.mid + each) for each in (-peak, peak))
        return 1 + (high - low) / (2 * peak)

    def reference_range(self, limit, stand_off, error):
        """Upwards, while the inputs keep the output below the reference pin."""
        difference = -stand_off / self.gain()

        def works(volts):
            return abs(self.output(self.mid + difference / 2, difference, volts) + stand_off) < error

        return edge_of(works, self.mid, limit)

    def asked_for(self, sign, margins):
        """The input for an output so many margins beyond a rail. Its own feedback loads it in step."""
        span = self.vcc - self.vee
        return sign * (span / 2 + margins * min(2.0, span / 4)) / self.gain()

    def overdriven(self, sign):
        return self.inputs(self.mid, self.asked_for(sign, 1))

    def swing(self, sign):
        return self.point(self.overdriven(sign), "v(out)")

    def short_circuit(self, sign):
        asked = self.inputs(self.mid, self.asked_for(sign, -1))
        return sign * self.point(f"{asked};Vshort out 0 {self.mid}", "i(vshort)")

    def input_range(self, sign, error, signal, limit=None):
        usual, most = self.output(self.mid + signal / 2, signal), error * self.gain()
        limit = (self.vcc if sign > 0 else self.vee) if limit is None else limit
        return edge_of(
            lambda volts: abs(self.output(volts + signal / 2, signal) - usual) < most, self.mid, limit
        )

    def differential_range(self, limit, nominal_gain, error):
        return edge_of(lambda volts: abs(self.one_sided(volts) / nominal_gain - volts) < error, 0.0, limit)

    def overvoltage(self, limit, amps):
        def works(volts):
            return abs(self.point(f"Vp inp 0 {volts};{self.closed()}", "i(vp)")) < amps

        return edge_of(works, 0.0, limit)

    def mutual_impedance(self):
        """From the minus input to the plus one."""
        return 1 / self.at(
            f"Vp inp 0 {self.mid};Vn inn 0 dc {self.mid} ac 1;Vref ref 0 {self.mid}", "i(vp)", 1e-3
        )

    def tied_impedance(self):
        tied = f"Vp inp 0 dc {self.mid} ac 1;Vn inn inp 0;Vref ref 0 {self.mid}"
        return 1 / self.at(tied, "i(vp)", 1e-3)

    def floating_impedance(self):
        return self.at(f"Iprobe inn inp dc 0 ac 1;Vref ref 0 {self.mid}", "v(inp,inn)", 1e-3)

    def slew(self, low, high, width):
        levels = (self.mid + (each - self.mid) / self.gain() for each in (low, high))
        return self.slew_rate(f"{self.closed()};{LOAD}", *levels, width)


class Reference(Testbench):
    def loaded(self, amps=0.0):
        return f"Iload out 0 {amps};Vp idle 0 dc 0 ac 1"

    def voltage(self, amps=0.0):
        return self.point(self.loaded(amps), "v(out)")

    def drift(self, *temperatures):
        return (
            box({celsius: replace(self, celsius=celsius).voltage() for celsius in temperatures})
            / self.voltage()
        )

    def line(self, change):
        return (replace(self, vcc=self.vcc + change).voltage() / self.voltage() - 1) / change

    def load(self, amps):
        return (1 - self.voltage(amps) / self.voltage()) / amps

    def output_current(self, droop, most):
        least = self.voltage() * (1 - droop)
        return edge_of(lambda amps: self.voltage(amps) > least, 0.0, most)

    def least_supply(self, droop, floor):
        least = self.voltage() * (1 - droop)
        return edge_of(lambda volts: replace(self, vcc=volts).voltage() > least, self.vcc, floor)

    def quiescent_current(self):
        return self.supply_current(self.loaded())

    def noise_peak_to_peak(self):
        return 6.6 * np.sqrt(self.noise_power(self.loaded(), *NOISE_BAND) * np.ptp(NOISE_BAND))

    def noise_density(self, hertz):
        return np.sqrt(self.noise_power(self.loaded(), 0.7 * hertz, 1.3 * hertz))
