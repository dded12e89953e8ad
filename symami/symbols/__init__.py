"""The SymPy objects of a sum: f and n, frequencies, exact decimals, and a problem's symbols."""
