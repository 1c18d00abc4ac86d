"""Moving over from Orbitool 2: its workspaces, its spelling of formulas, and joining exported time series."""
