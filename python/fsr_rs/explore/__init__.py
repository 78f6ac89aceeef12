"""The live page of `fsr explore`. It uses the public API alone.

`notebook.py` is a marimo notebook: copy it, and open the copy with `marimo edit`.
"""
