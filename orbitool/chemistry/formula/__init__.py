"""Formulas: their text, their masses, their isotopes and their indices.

If a change here gives other results, raise VERSION in `chemistry/search/library.py`.
"""
