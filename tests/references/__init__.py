"""Independent values to test against. Nothing here shares code with symami's routes."""
