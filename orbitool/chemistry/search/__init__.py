"""Which formulas are possible at an m/z.

If a change here gives other results, raise VERSION in `library.py`.
"""
