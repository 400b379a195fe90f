"""One folder a part family: its datasheet, load board, model and plans."""
