"""The readers of successive trees along a chromosome."""
