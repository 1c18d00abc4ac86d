"""The panels that can stand beside any step."""
