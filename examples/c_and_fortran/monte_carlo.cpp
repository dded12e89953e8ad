// The second-order self-energy of the half-filled Hubbard model on the square lattice, at
// k = (pi, 0) and the lowest Matsubara frequency, by Monte Carlo over the two loop momenta.
//
//     python write_source.py
//     cc -O2 -c sigma.c
//     c++ -O2 monte_carlo.cpp sigma.o -o monte_carlo && ./monte_carlo

#include <cmath>
#include <complex>
#include <cstdio>
#include <random>

extern "C" void sigma(const double *energies, const double *frequencies, double beta,
                      double *value, double *error);

static double band(double kx, double ky) { return -2 * (std::cos(kx) + std::cos(ky)); }

int main() {
    const double pi = std::acos(-1.0), U = 3, beta = 5;
    const double frequency[2] = {0, pi / beta};  // the real and the imaginary part
    const long samples = 200000;
    std::mt19937_64 generator(1);
    std::uniform_real_distribution<double> momentum(0, 2 * pi);

    std::complex<double> total = 0;
    double squares = 0, rounding = 0;
    for (long sample = 0; sample < samples; sample++) {
        const double x1 = momentum(generator), y1 = momentum(generator);
        const double x2 = momentum(generator), y2 = momentum(generator);
        const double energies[3] = {band(x1, y1), band(x2, y2), band(pi - x1 + x2, y2 - y1)};
        double value[2], error;
        sigma(energies, frequency, beta, value, &error);
        const std::complex<double> term = -U * U * std::complex<double>(value[0], value[1]);
        total += term;
        squares += std::norm(term);
        rounding += U * U * error;  // the bounds of the terms add up to that of their sum
    }
    const std::complex<double> mean = total / double(samples);
    const double spread = std::sqrt((squares / samples - std::norm(mean)) / samples);
    std::printf("Sigma = %.5f %+.5f i\n", mean.real(), mean.imag());
    std::printf("statistical error %.1e, rounding error below %.1e\n", spread, rounding / samples);
}
