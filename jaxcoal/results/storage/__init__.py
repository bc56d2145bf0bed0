"""The files of a result, ours and other programs'."""
