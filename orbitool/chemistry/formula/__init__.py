"""Formulas: their text, their masses, their isotopes and their indices."""
