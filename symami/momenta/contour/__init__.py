"""Move the loop momenta into the complex plane, k → k + iκ(k), away from the poles at ω + i0.

By Cauchy's theorem the integral stays the same if no pole is crossed on the way, and if each point
gets the weight det(1 + i ∂κ/∂k). Contours of this kind are due to Soper (2000), and to Capatti,
Hirschi, Kermanschah, Pelloni and Ruijl, arXiv:1912.09291.

**The poles.** Line j has the momentum p_j = L_j·k + l_j K, and so the shift κ_j = L_j·κ. Each pole
of the Matsubara sum is a zero of some

    D = ω + iΓ − Σ_j y_j ε_j.

For a cut (see `symami.momenta.cuts`), ω + iΓ is the external frequency. The poles of f(ε_j) have
the same form, with ω = 0, Γ = πT, 3πT, …, and y_j = ±1 on that line alone. A repeated line raises
the order of these poles, and adds none. So one condition serves for all:

    wherever Re D = 0, keep Im D > 0.

If it holds for one Γ, it holds for all larger ones.

**The slack.** The model bounds what the first order in κ leaves out. For |κ_j| ≤ ℓ_j,

    |Re ε(p + iκ) − ε(p)| ≤ B₂ |κ|²,        |Im ε(p + iκ) − v·κ| ≤ B₃ |κ|³,

where v is the velocity. Let d be the distance from Σ y_j ε_j, at the real momenta, to the *window*
of all ω that share the contour. With any c > 0 and α > 0, give a pole with n lines the *slack*

    S = Γ + c d² − Σ_j y_j v_j·κ_j − Σ_j |y_j| (α |κ_j|² + β_j |κ_j|⁴),    β_j = B₃²/4α + c n B₂².

Then S > 0 implies the condition, to all orders in κ. For suppose that Re D = 0.

1. The real part has moved by at least d, so d ≤ Σ B₂ |κ_j|², and c d² ≤ c n Σ B₂² |κ_j|⁴ by the
   inequality of Cauchy and Schwarz.
2. B₃ |κ_j|³ ≤ α |κ_j|² + (B₃²/4α) |κ_j|⁴, as the difference is a square.
3. So Im D ≥ Γ − Σ y_j v_j·κ_j − Σ B₃ |κ_j|³ ≥ S > 0.

**The shift.** With weights w > 0 and lengths σ_j, κ is the minimum of

    Φ = Σ_j |κ_j|²/2σ_j² − Σ_poles w log S.

Each S is concave in κ, so Φ is convex, and has just one minimum, at which all S > 0. As S ≥ 0 at
κ = 0, it is positive on the whole straight way from there to κ. So that way crosses no pole.

**The length.** At the minimum, κ·∇Φ = 0. A concave S has κ·∇S ≤ S(κ) − S(0), and therefore

    Σ_j |κ_j|²/σ_j² ≤ Σ_poles w (1 − S(0)/S) ≤ W = Σ_cuts w.

The two poles ±iπT of a line add nothing, as their mean slack is at most S(0). So the bounds B₂ and
B₃ are needed only up to ℓ_j = σ_j √W. This also settles the other singularities. The poles of a
boson's n(ε) all have Re ε = 0, so its σ is such that B₂ ℓ² stays below its lowest frequency. A
factor, such as V(q) or a form factor, counts among the j with y = 0, and its σ is such that it is
analytic and of moderate size within ℓ.

**Pinches.** The minimum is a smooth function of k, unless no κ makes all S positive. For that, some
cuts must have d = 0 and Γ = 0, and a positive combination of their gradients must vanish. These are
Landau's equations for a true singularity. Towards such a point κ goes to 0.

| module | job |
| --- | --- |
| `integrand` | `Contour`, which joins the rest: from real points to the values of a diagram. |
| `windows` | Which frequencies share a contour. |
| `roulette` | Which points are worth moving. |
| `poles` | The poles of a diagram, and the constants of their slacks. |
| `barrier` | Those as the arrays that define Φ. |
| `shift` | The minimum of Φ at one point, and its Jacobian. |
| `matrices`, `compiled` | Its linear algebra, and its loop for Numba. |
"""
