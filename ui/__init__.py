"""The window. It calls the engine, and holds no science."""
