"""formation serve"""

from pathlib import Path
from typing import Annotated

import typer

from .options import SimLab, SimModel, SimPins


def command(
    part: Annotated[str, typer.Argument(help="A part's name, ordering code or folder; or smu, for no part.")],
    station_out: Annotated[
        Path, typer.Option(metavar="FILE", help="The station file to write, once the instruments listen.")
    ],
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve this station's models, not the reference's.")
    ] = None,
    sim_seed: Annotated[int, typer.Option(metavar="N", help="Which specimen is simulated.")] = 0,
    sim_set: Annotated[
        list[str] | None, typer.Option(metavar="SPEC=VALUE", help="Make this an entry's true value.")
    ] = None,
    sim_fault: Annotated[
        list[str] | None, typer.Option(metavar="FAULT", help="Such as empty, open:PIN or short:PIN.")
    ] = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Let each wait take as long as on a real bench.")
    ] = False,
    sim_lab: SimLab = None,
    sim_model: SimModel = None,
    sim_pins: SimPins = None,
) -> None:
    """Serve a simulated bench on loopback ports and pseudo-terminals, until it is stopped."""
    import signal

    from ..bench.by_hand import choose_board
    from ..errors import InputError
    from ..parts import find_part
    from ..simulation.lab.assembly import Simulation
    from ..simulation.lab.defects import parse_faults
    from ..simulation.lab.figures import load_lab
    from ..simulation.models.specimen import parse_settings
    from ..simulation.serving.bench import serve_instruments, serve_simulation
    from ..station.inventory import load_station, reference_station
    from ..station.signals import stop_signals

    models = load_station(station) if station else reference_station()
    lab = load_lab(sim_lab)
    if part.strip().casefold() == "smu":
        if sim_set or sim_fault or sim_model or sim_pins:
            raise InputError("--sim-set, --sim-fault and --sim-model need a part, and smu serves none")
        bench, title = (
            serve_instruments(models, sim_seed, lab),
            f"instruments (seed {sim_seed}), with no load board",
        )
        command = "formation cycle example --on=smu"
    else:
        board = choose_board(find_part(part), models)
        settings, faults = parse_settings(board.part, sim_set or []), parse_faults(board, sim_fault or [])
        model = board.part.model_for(sim_model, sim_pins, Path())
        bench = serve_simulation(Simulation(board, models, sim_seed, settings, faults, lab, model), sim_seed)
        title, command = f"{board.part.name} (seed {sim_seed}) on the {board.name}", f"pytest --dut={part}"
    bench.real_time = real_time
    for number in stop_signals():
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: bench.server.stop())
    bench.write_station(station_out)
    print(f"SIMULATED {title}, in the lab {lab}")
    for name, address in {**bench.addresses, **bench.serial_ports}.items():
        print(f"  {name:<16}{address}")
    print(f"Run it with: {command} --station={station_out}\nCtrl-C stops it.", flush=True)
    bench.server.run()
