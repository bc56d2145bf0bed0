"""The best way to fit some data, and the next best where that cannot be had."""
