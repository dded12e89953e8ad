"""The C that is written by hand. It holds no physics and no error analysis.

These are ``string.Template`` texts. Every name at file scope starts with that of the function, and
all but the function are static, so that several files can be linked or included together.
"""

from string import Template

HEADER = Template("""\
/* $name: a Matsubara sum in closed form, with a bound on its error. Written by symami.
 *
 *     void $name(const double *energies, const double *frequencies, double beta,
 *         double *value, double *error);
 *
$summand
 *
 * Arguments
$arguments
 *     beta: the inverse temperature, which is positive or INFINITY
 *     value[0], value[1]: receive the real and the imaginary part of the sum
 *     *error: receives a bound on the distance from value to the exact sum
 *
 * Conventions
 *     Each sum is T times the sum over z = i pi (2m + 1)/beta if it is fermionic, and over
 *     z = 2 pi i m/beta if it is bosonic. Energies are real, and measured from the chemical
 *     potential. An external frequency is the value of its symbol: i nu, or omega + i Gamma,
 *     unless it is marked as real above.
 *
 * Accuracy
 *     The sum is evaluated with more and more care, until *error is within $rtol of |value|
 *     or no stage is left. So compare *error with what you need. Where the sum diverges, an
 *     argument is invalid, or no stage finds a bound, value is NaN and *error is infinite.
$stages
 *
 * Use
 *     Compile as C99 or as C++, without -ffast-math, and link with -lm. The function has C linkage.
 *     It keeps no state and allocates nothing, so any number of threads may call it at once.
 *     It needs at most $stack KiB of stack.
 */

#include <math.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) \\
    || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "Compile this file without -ffast-math or -Ofast: its error bound needs IEEE arithmetic."
#endif
#if defined(__FLT_EVAL_METHOD__) && (__FLT_EVAL_METHOD__ == 2 || __FLT_EVAL_METHOD__ < 0)
#error "This file needs doubles without excess precision: compile it with -msse2 -mfpmath=sse."
#endif

/* A product must round before it is added, but compilers fuse the two where the processor can.
 * There a product is written as an fma of its own, which cannot be fused again. */
#if (defined(__x86_64__) || defined(__i386__) || defined(_M_X64)) \\
    && !defined(FP_FAST_FMA) && !defined(__FMA__) && !defined(__FMA4__)
#define MUL(a, b) ((a) * (b))
#define MULADD(a, b, c) ((a) * (b) + (c))
#else
#define MUL(a, b) fma(a, b, 0.0)
#define MULADD(a, b, c) fma(a, b, c)
#endif

/* The inputs of the program, and the records from which its error is bounded. */
struct ${name}_state {
$fields
};

struct ${name}_result {
    double re, im, error;
    int accurate; /* the error is within the tolerance */
    int regular;  /* no denominator is zero, even to rounding */
};
""")

STRAIGHT_LINE = Template("""
/* The first pass, which is enough for nearly all points. */
static void ${name}_first_pass(const double *energies, const double *frequencies, double beta,
    struct ${name}_result *result)
{
    struct ${name}_state s = {$zeros};
    (void)energies;
    (void)frequencies;
$lines
}
""")

TABLE = Template("""
/* $description */
static const $index ${name}_table_$number[] = {
$entries
};
""")

INTERPRETER = Template("""
/* Runs a table. A step is its case, and the places in m of its operands and results. */
static void ${name}_interpret(const $index *p, const double *energies,
    const double *frequencies, double beta, struct ${name}_result *result, double least_scale)
{
    struct ${name}_state s = {$zeros};
    double m[$memory];
    (void)least_scale;
    (void)energies;
    (void)frequencies;
    for (;;) {
        switch (*p) {
$cases
        default:
            return;
        }
    }
}
""")

CASE = Template("""\
        case $number: {
$lines
            break;
        }""")

ATTEMPT = Template("""\
    if ($condition) {
        $call;
        if (next.error < best.error) best = next;
    }""")

EVALUATE = Template("""
/* At a finite beta: the first stage that is accurate, or else the one with the smallest bound. */
static struct ${name}_result ${name}_evaluate(const double *energies, const double *frequencies,
    double beta)
{
    struct ${name}_result best = {NAN, NAN, HUGE_VAL, 0, 0}, next = best;
$stages
    return best;
}
""")

ZERO_TEMPERATURE = Template("""
/* At beta = infinity: evaluate at a beta so large that every Boltzmann factor is 0. What is left
 * is constant, unless an occupation has zero energy or beta stands outside the occupations. Then
 * the value must stay, or settle like 1/beta, as beta grows. */
static struct ${name}_result ${name}_zero_temperature(const double *energies,
    const double *frequencies)
{
    const struct ${name}_result none = {NAN, NAN, HUGE_VAL, 0, 0};
    struct ${name}_result warmer, colder;
    double occupied[$n_occupied + 1][2] = {{0.0, 0.0}}; /* |Re energy| and its error */
    double lowest = HUGE_VAL, allowed = 0.0, beta, change;
    int i, may_vary = $bare_beta;
$lines
    for (i = 0; i < $n_occupied; i++) {
        if (occupied[i][0] > 2.0 * occupied[i][1]) lowest = fmin(lowest, occupied[i][0]);
        else if (occupied[i][1] == 0.0) may_vary = 1;
        else return none; /* rounding hides on which side of the step this energy lies */
    }
    for (i = 0; may_vary && i < $n_energies; i++)
        if (energies[i] != 0.0) lowest = fmin(lowest, fabs(energies[i]));
    for (i = 0; may_vary && i < 2 * $n_frequencies; i++)
        if (frequencies[i] != 0.0) lowest = fmin(lowest, fabs(frequencies[i]));
    beta = $saturation / (lowest < HUGE_VAL ? lowest : 1.0);
    if (!(beta * $colder * $colder < HUGE_VAL)) return none;
    warmer = ${name}_evaluate(energies, frequencies, beta);
    if (!may_vary) return warmer;
    for (i = 0; i < 2; i++) {
        beta *= $colder;
        colder = ${name}_evaluate(energies, frequencies, beta);
        change = hypot(colder.re - warmer.re, colder.im - warmer.im);
        /* A bound that is large and grows could hide a value that grows. */
        if (!colder.accurate && colder.error > 2.0 * warmer.error + $negligible) break;
        if (change <= warmer.error + colder.error + allowed) {
            colder.error += warmer.error + change;
            return colder;
        }
        allowed = 2.0 * change / $colder; /* the next change, if it falls like 1/beta */
        warmer = colder;
    }
    return none;
}
""")

SNAP = Template("""
/* At coinciding energies a sum has a static term if a combination of imaginary frequencies is
 * exactly zero. Rounded Matsubara frequencies miss that by a few roundings, so move them: bring the
 * combinations that nearly vanish to echelon form, and solve them in integers. */
static void ${name}_snap(double *z)
{
    enum { n = $n_frequencies };
    static const double combinations[$n_combinations][n] = {
$combinations
    };
    double rows[n][n] = {{0.0}}; /* rows[p] gives frequency p, unless rows[p][p] is 0 */
    double largest = 0.0, denominator = 1.0, spacing;
    int is_involved[n] = {0}, is_exact = 1, c, j, p, q, exponent;
    for (c = 0; c < $n_combinations; c++) {
        double row[n], re = 0.0, im = 0.0, size = 0.0, weight;
        for (j = 0; j < n; j++) {
            row[j] = combinations[c][j];
            re += MUL(row[j], z[2 * j]);
            im += MUL(row[j], z[2 * j + 1]);
            size += fabs(row[j] * z[2 * j + 1]);
        }
        if (re != 0.0 || !(fabs(im) < $allowed * size)) continue;
        /* Coarse parts and what is cut off them both add exactly. */
        (void)frexp(size, &exponent);
        spacing = ldexp(1.0, exponent - $coarse_bits);
        for (j = 0, re = im = 0.0; j < n; j++) {
            const double coarse = row[j] != 0.0 ? rint(z[2 * j + 1] / spacing) * spacing : 0.0;
            re += row[j] * coarse;
            im += row[j] * (z[2 * j + 1] - coarse);
            is_involved[j] |= row[j] != 0.0;
        }
        is_exact &= re + im == 0.0;
        for (p = 0; p < n; p++)
            if (rows[p][p] != 0.0 && (weight = row[p]) != 0.0)
                for (j = 0; j < n; j++) row[j] = row[j] * rows[p][p] - rows[p][j] * weight;
        for (q = 0; q < n && row[q] == 0.0; q++) continue;
        if (q == n) continue; /* it follows from the others */
        for (p = 0; p < n; p++)
            if ((weight = rows[p][q]) != 0.0)
                for (j = 0; j < n; j++) rows[p][j] = rows[p][j] * row[q] - row[j] * weight;
        for (j = 0; j < n; j++) rows[q][j] = row[j];
    }
    if (is_exact) return;
    for (j = 0; j < n; j++) {
        double common = 0.0, rest, other; /* Euclid's algorithm keeps the move as small as can be */
        for (p = 0; p < n; p++)
            for (other = fabs(rows[j][p]); other != 0.0; other = rest) {
                rest = fmod(common, other);
                common = other;
            }
        for (p = 0; p < n && common != 0.0; p++) rows[j][p] /= common;
        if (is_involved[j]) largest = fmax(largest, fabs(z[2 * j + 1]));
        if (rows[j][j] != 0.0) denominator *= fabs(rows[j][j]);
    }
    (void)frexp(largest, &exponent);
    spacing = ldexp(1.0, exponent - 52); /* whole multiples of this add without rounding */
    if (largest == 0.0 || spacing == 0.0) return;
    for (j = 0; j < n; j++)
        if (is_involved[j] && rows[j][j] == 0.0)
            z[2 * j + 1] = rint(z[2 * j + 1] / (spacing * denominator)) * denominator * spacing;
    for (p = 0; p < n; p++) {
        long long total = 0;
        if (rows[p][p] == 0.0) continue;
        for (j = 0; j < n; j++)
            if (j != p && rows[p][j] != 0.0)
                total -= llrint(z[2 * j + 1] / spacing / rows[p][p]) * llrint(rows[p][j]);
        z[2 * p + 1] = (double)total * spacing;
    }
}
""")

ENTRY = Template("""
#ifdef __cplusplus
extern "C"
#endif
void $name(const double *energies, const double *frequencies, double beta, double *value,
    double *error);

void $name(const double *energies, const double *frequencies, double beta, double *value,
    double *error)
{
    struct ${name}_result result = {NAN, NAN, HUGE_VAL, 0, 0};
    double z[2 * $n_frequencies + 1] = {0.0};
    int i, is_valid = beta > 0.0;
    for (i = 0; i < $n_energies; i++) is_valid &= fabs(energies[i]) < HUGE_VAL;
    for (i = 0; i < 2 * $n_frequencies; i++) is_valid &= fabs(frequencies[i]) < HUGE_VAL;
$time_checks
    if (is_valid) {
$lines
    }
    value[0] = result.re;
    value[1] = result.im;
    *error = result.error;
}

#undef MUL
#undef MULADD
""")
