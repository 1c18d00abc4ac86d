"""Which of the possible formulas is right for each peak of a spectrum. Start reading at `assign.py`.

If a change here gives other results, raise VERSION in `assign.py`.
"""
