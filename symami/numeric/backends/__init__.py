"""The libraries that can run a program."""
