"""Diagrams of molecules and impurities, summed over their orbitals."""
