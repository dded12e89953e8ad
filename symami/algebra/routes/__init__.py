"""The methods that do a Matsubara sum. All give the same value, in different forms.

    residues    one frequency at a time, by the residue theorem      gives monomials
    trees       all frequencies at once, a term per spanning tree    gives monomials
    orderings   a sum over the time orderings of the vertices        writes a program
    confluent   the same, where energy denominators vanish           writes a program

`limits` makes the terms of the first two finite where lines share their energies. `block` holds
the graph that the last two work on, and `choice` picks the route for a callable.

Throughout, o is the occupation of a line: f(ε) if its frequency is fermionic, and −n(ε) if it is
bosonic. Every route reduces to the sum over a single line,

    T Σ_z exp(+z 0⁺)/(z − ε) = o(ε),        T Σ_z exp(−z 0⁺)/(z − ε) = o(ε) − 1.

A line that stands p times is a multiple pole to the residues. The other routes take it once, with
its energy shifted by t, since 1/(z − ε)^p is the coefficient of t^(p−1) in 1/(z − ε − t).
docs/methods.md lists the sources.
"""
