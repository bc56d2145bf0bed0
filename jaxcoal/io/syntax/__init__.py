"""Text to tokens, with no genetics."""
