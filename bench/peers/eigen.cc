// SPDX-License-Identifier: GPL-3.0-or-later
// PrOX and APrOX for B = 16, K = 16, QPSK as a C++ author would write them with Eigen: one frame
// at a time, fixed-size matrices, and Cholesky solves in place of the inverse. The Gram matrix is
// a Hermitian rank update or a general product; at this size either may be the faster.
#include <Eigen/Dense>
#include <complex>
#include <cstdint>

namespace {

constexpr int kAntennas = 16, kSlots = 17, kIterations = 5;
using Sample = std::complex<float>;
using Frame = Eigen::Matrix<Sample, kAntennas, kSlots>;
using Matrix = Eigen::Matrix<Sample, kSlots, kSlots>;
using Vector = Eigen::Matrix<Sample, kSlots, 1>;
using Parts = Eigen::Array<float, 2 * kSlots, 1>;
const Sample kPilot(-1, 1);

Eigen::Map<Parts> parts(Vector& s) {
    return Eigen::Map<Parts>(reinterpret_cast<float*>(s.data()));
}

template <class Multiply>
void iterate(Vector& s, Multiply multiply) {
    for (int iteration = 0; iteration < kIterations; ++iteration) {
        Vector q = multiply(s);
        parts(s) = parts(q).min(1.0f).max(-1.0f);
        s[0] = kPilot;
    }
}

}  // namespace

extern "C" void eigen_detect(const Sample* samples, size_t frames, bool exact, bool hermitian,
                             uint8_t* symbols, Sample* channel) {
    for (size_t f = 0; f < frames; ++f) {
        const Eigen::Map<const Frame> y(samples + f * kAntennas * kSlots);
        Matrix gram;
        if (hermitian) {
            gram.setZero();
            gram.selfadjointView<Eigen::Lower>().rankUpdate(y.adjoint());
            gram.triangularView<Eigen::StrictlyUpper>() = gram.adjoint();
        } else {
            gram.noalias() = y.adjoint() * y;
        }
        Vector v = gram.col(0).normalized();
        float eigenvalue = gram.col(0).squaredNorm() / gram(0, 0).real();
        for (int step = 0; exact && step < 3; ++step) {
            v = gram * v;
            eigenvalue = v.norm();
            v *= 1 / eigenvalue;
        }

        Vector s = gram.col(0) * (kPilot / gram(0, 0).real());
        if (exact) {
            Eigen::LLT<Matrix> factor;
            float alpha = 1.03f * eigenvalue;
            while (factor.compute(Matrix::Identity() - gram * (1 / alpha)).info() !=
                   Eigen::Success) {
                alpha *= 1.1f;
            }
            // The inverse is never formed; its largest entry is near 4.
            iterate(s, [&](const Vector& x) -> Vector { return 0.5f * factor.solve(x); });
        } else {
            const Matrix ghat = gram + Matrix::Identity() * (eigenvalue / 256);
            const float gain = 1.5f / ghat.diagonal().real().maxCoeff();
            iterate(s, [&](const Vector& x) -> Vector { return gain * (ghat * x); });
        }

        parts(s) = (parts(s) < 0).select(Parts::Constant(-1), Parts::Constant(1));
        for (int n = 1; n < kSlots; ++n) *symbols++ = (s[n].real() > 0) + 2 * (s[n].imag() < 0);
        Eigen::Map<Eigen::Matrix<Sample, kAntennas, 1>>(channel + f * kAntennas).noalias() =
            y * s * (static_cast<float>(M_SQRT1_2) / kSlots);
    }
}
