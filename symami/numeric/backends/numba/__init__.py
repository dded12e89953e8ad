"""The Numba back end. Importing anything in here imports Numba."""
