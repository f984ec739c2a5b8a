// SPDX-License-Identifier: GPL-3.0-or-later
// The calls into Eigen and FFTW, against the definitions of what they compute.
#include <random>

#include "check.h"
#include "math/complex.h"
#include "math/fft.h"
#include "math/matrix.h"
#include "math/parallel.h"

using namespace gr::prox;
using namespace gr::prox::math;

namespace {

Vector random_vector(size_t size) {
    static std::mt19937 generator;
    std::normal_distribution<double> normal;
    Vector v(size);
    for (Value& entry : v) entry = {normal(generator), normal(generator)};
    return v;
}

double distance(const Vector& a, const Vector& b) {
    double sum = 0;
    for (size_t i = 0; i < a.size(); ++i) sum += power(a[i] - b[i]);
    return std::sqrt(sum);
}

void matrices_solve_invert_and_decompose(size_t size) {
    Matrix m(size);
    for (size_t n = 0; n < 2 * size; ++n) {
        const Vector v = random_vector(size);
        m.add_outer(v, v, 1);
    }
    const Vector x = random_vector(size), y = multiply(m, x);
    Matrix inverse = m, factor = m, rebuilt(size), negative(size);
    check::expect(invert(inverse) && distance(multiply(inverse, y), x) < 1e-9,
                  "the inverse undoes the matrix");
    Vector solved = y;
    check::expect(factorise(factor), "a covariance has a factor");
    solve(factor, solved);
    check::expect(distance(solved, x) < 1e-9, "the factor solves");
    negative.add(m, -1);
    check::expect(!invert(negative), "a negative matrix is refused");

    const Eigenpairs pairs = eigenpairs(m);
    for (size_t i = 0; i < size; ++i)
        rebuilt.add_outer(pairs.vectors[i], pairs.vectors[i], pairs.values[i]);
    check::expect(
        distance(multiply(rebuilt, x), y) < 1e-9 && pairs.values.front() >= pairs.values.back(),
        "the eigenpairs rebuild the matrix, largest first");
}

/// Several threads plan and transform at once.
void a_tone_lands_in_its_bin(size_t size) {
    parallel_for(3, size, [size](size_t bin) {
        Fft fft(size);
        for (size_t n = 0; n < size; ++n)
            fft.input()[n] = std::polar(1.0, 2 * kPi * bin * n / size);
        const Sample* const bins = fft.forward();
        for (size_t k = 0; k < size; ++k)
            check::expect(std::abs(bins[k] - float(k == bin ? size : 0)) < 1e-3,
                          "a tone lands in its bin");
        check::expect(std::abs(fft.backward()[(size - bin) % size] - float(size)) < 1e-3,
                      "the backward transform turns the other way");
    });
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, [] {
        for (const size_t size : {1, 2, 7, 40}) {
            matrices_solve_invert_and_decompose(size);
            a_tone_lands_in_its_bin(size);
        }
    });
}
