"""Stand-ins for the Python modules of other libraries, so that their scripts run on symami.

`symami.compat.pyami` stands in for pyami, the Python module of libami. The other modules serve it:

- `containers` has lists and records that copy and share their contents as C++ values do.
- `structs` builds pyami's data types from those.
- `results` does a Matsubara sum, and lays it out as pyami's arrays and terms.
- `factorisation` lists the distinct lines of a sum, and the products of them.
- `edited` evaluates terms that the user has picked, changed or written.
"""
