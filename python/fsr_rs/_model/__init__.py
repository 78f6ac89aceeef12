"""A ratchet, sweeps over its fields, and its collision law."""
