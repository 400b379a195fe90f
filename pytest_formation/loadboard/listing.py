"""A load board, or the part of it that is in use, as text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from .board import Board, Relay

_PREFIXES = tuple(zip((10.0**power for power in range(12, -13, -3)), [*"TGMk", "", *"mµnp"], strict=True))


def describe_board(board: Board) -> Iterator[str]:
    """Its connections, relay map and parts list."""
    file = board.file
    yield f"{board.name}\n\nWired"
    yield from (f"  {a} - {b}" for a, b in board.fixed)
    for port, bias in file.bias.items():
        yield f"  {port} holds {bias.volts:g} V, up to {scaled(bias.current_limit, 'A')}"
    crosspoints = [relay for relay in board.by_channel.values() if relay.kind == "crosspoint"]
    if crosspoints:
        yield "\nMatrix (a channel is slot, row, column)"
        rows = {(relay.channel // 100 % 10, relay.joins[0][0]) for relay in crosspoints}
        columns = {(r.channel // 1000, r.channel % 100, board.column_of(r.joins[0][1])) for r in crosspoints}
        yield from (f"  row {row}  {port}" for row, port in sorted(rows))
        yield from (f"  {slot}r{column:02}   {net}" for slot, column, net in sorted(columns))
        yield from _matrix_straps(crosspoints)
    if on_board := [relay for relay in board.by_channel.values() if relay.kind != "crosspoint"]:
        yield "\nRelays on the board (the channel drives the coil)"
        yield from _relay_lines(on_board)
        matrix_slots = {relay.channel // 1000 for relay in crosspoints}
        if on_cards := [relay for relay in on_board if relay.channel // 1000 not in matrix_slots]:
            yield f"  In {_slots(on_cards)}, rows 1 and 5 carry the coil supply. Strap no columns there."
        if borrowed := [relay for relay in on_board if relay not in on_cards]:
            yield f"  In {_slots(borrowed)}, each coil lies between its supply and a spare matrix column."
        if file.telltale:
            yield f"  A spare pole of each joins {file.telltale} - GND"
    yield "\nParts"
    for name, resistor in file.resistors.items():
        nets = " - ".join(resistor.nets)
        yield f"  {name}: {scaled(resistor.ohms, 'Ω')} ±{resistor.tolerance * 100:g}%, {nets}"
    for name, each in file.capacitors.items():
        yield f"  {name}: {scaled(each.farads, 'F')} ±{each.tolerance * 100:g}%, {' - '.join(each.nets)}"
    for name, diode in file.diodes.items():
        yield f"  {name}: {diode.drop:g} V diode, {diode.anode} to {diode.cathode}"
    for name, amplifier in file.amplifiers.items():
        noise = f", {scaled(amplifier.noise, 'V/√Hz')}" if amplifier.noise else ""
        yield (
            f"  {name}: {amplifier.part or 'amplifier'}, "
            f"gain {amplifier.gain:g} to {scaled(amplifier.bandwidth, 'Hz')}{noise}, "
            f"{amplifier.plus} less {amplifier.minus} to {amplifier.output}"
        )
    for name, buck in file.bucks.items():
        yield (
            f"  {name}: buck stage from {buck.supply}, gates {buck.high_gate} and {buck.low_gate}, "
            f"{scaled(buck.henries, 'H')} from {buck.switch} to {buck.output}, "
            f"bootstrap diode {buck.boost_supply} to {buck.boost}"
        )


def describe_state(levels: Mapping[str, float] | None, closed: Iterable[Relay]) -> str:
    """The rails and the closed relays."""
    rails = ", ".join(f"{pin} = {volts:g} V" for pin, volts in (levels or {}).items())
    return "\n".join([rails or "unpowered", *_relay_lines(closed)])


def _relay_lines(relays: Iterable[Relay]) -> Iterator[str]:
    for relay in sorted(relays, key=lambda relay: relay.channel):
        does = [f"joins {a} - {b}" for a, b in relay.joins] + [f"opens {a} - {b}" for a, b in relay.opens]
        is_named_for_its_job = relay.kind in ("crosspoint", "tap", "parking")
        yield f"  {relay.channel}  {relay.name}" + ("" if is_named_for_its_job else f": {', '.join(does)}")


def _matrix_straps(crosspoints: Sequence[Relay]) -> Iterator[str]:
    """A 34932A is two separate matrices, with rows 1 to 4 and rows 5 to 8."""
    if lower := [relay for relay in crosspoints if relay.channel // 100 % 10 > 4]:
        yield f"  In {_slots(lower)}, strap each column of matrix 1 to the same column of matrix 2."
    if len({relay.channel // 1000 for relay in crosspoints}) > 1:
        yield f"  Wire each row's port to that row in {_slots(crosspoints)}."


def _slots(relays: Iterable[Relay]) -> str:
    *others, last = sorted({relay.channel // 1000 for relay in relays})
    return f"slots {', '.join(map(str, others))} and {last}" if others else f"slot {last}"


def scaled(value: float, unit: str, digits: int = 6) -> str:
    value = float(f"{value:.{digits}g}")
    size, prefix = next((each for each in _PREFIXES if value >= each[0] * 0.9999), _PREFIXES[-1])
    return f"{value / size:.6g} {prefix}{unit}"
