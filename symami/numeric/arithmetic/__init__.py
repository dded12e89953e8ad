"""The operations of a program and their error bounds, for any kind of real numbers."""
