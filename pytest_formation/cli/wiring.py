"""formation wiring"""

from typing import Annotated

import typer


def command(
    part: Annotated[str, typer.Argument(help="A part's name, ordering code or folder.")],
    board: Annotated[str | None, typer.Option(help="Another of the part's load boards.")] = None,
) -> None:
    """Show a part's load board: connections, relay map and parts list."""
    from ..loadboard.board import load_board
    from ..loadboard.listing import describe_board
    from ..parts import find_part

    print("\n".join(describe_board(load_board(find_part(part), board))))
