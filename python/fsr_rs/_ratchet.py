"""Where the pickles of release 0.1 look for their class."""

from ._model.ratchet import Ratchet

__all__ = ["Ratchet"]
