"""Which of the possible formulas is right for each peak of a spectrum."""
