"""Checkpoints: an interrupted fit resumes to the draws that it would have made."""

from jaxcoal.runtime.checkpoint.journal import (
    Journal,
    discard,
    is_recording,
    recording,
    remembered,
)

__all__ = ["Journal", "discard", "is_recording", "recording", "remembered"]
