"""The circuit behind the instruments: the load board, its relays and the part in its socket."""
