"""Lee and Park's paper, run again and checked claim by claim."""

from ._clips import hop_clips
from ._reproduce import reproduce

__all__ = ["hop_clips", "reproduce"]
