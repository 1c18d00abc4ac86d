"""Formula text, isotopes, formula search and ranking."""
