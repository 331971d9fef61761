"""Compilation to machine code, by numba or by tracing, and the cache of that code on disk.

Only `numba_internals.py` and `linking.py` use private parts of numba. Check those two when its
version changes.
"""
