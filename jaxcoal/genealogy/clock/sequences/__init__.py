"""A tree with every mutation at every site spelled out, and the moves that this makes cheap."""
