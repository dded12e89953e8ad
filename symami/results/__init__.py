"""The forms in which a finished sum can be read."""
