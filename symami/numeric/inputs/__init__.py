"""From the caller's arguments to the inputs of a program."""
