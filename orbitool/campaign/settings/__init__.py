"""A campaign's recipe: its settings, its file, and the options that change it."""
