// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/joint.h"

#include <cmath>

namespace gr::prox::ofdm {

std::optional<Decisions> detect_jointly(Settings settings, const Rows<Sample>& grid,
                                        const Layout& layout) {
    const size_t symbols = layout.symbols, size = settings.fft_len, antennas = settings.antennas;
    const size_t cells = symbols * size, count = layout.data.size(),
                 bits = bits_of(settings.points);
    if (cells * antennas > kMaxFrameSamples) return std::nullopt;

    const float scale = 1 / std::abs(settings.points[0]);
    for (Sample& point : settings.points) point *= scale;
    std::vector<Sample> samples(cells * antennas), pilots(cells);
    std::vector<Role> roles(cells);
    for (size_t cell = 0; cell < cells; ++cell) {
        const size_t t = cell / size, k = cell % size;
        pilots[cell] = scale * layout.known.row(t)[k];
        roles[cell] = pilots[cell] != 0.0f ? Role::pilot : Role::unused;
        for (size_t a = 0; a < antennas; ++a) samples[cell * antennas + a] = grid.row(t, a)[k];
    }
    for (const auto& [t, k] : layout.data) roles[t * size + k] = Role::data;

    Decisions found{std::vector<uint8_t>(count), std::vector<Sample>(count),
                    std::vector<float>(count * bits)};
    std::vector<Sample> channel(samples.size());
    std::vector<float> noise(samples.size()), snr_db(symbols);
    std::vector<int> spans(2 * symbols);
    const auto flags = std::make_unique<bool[]>(2 * symbols);
    detect(settings, {symbols, samples.data(), roles.data(), pilots.data()},
           {found.symbols.data(), found.llrs.data(), found.equalised.data(), channel.data(),
            noise.data(), snr_db.data(), &flags[0], &flags[symbols], spans.data()});

    // The detector gives the data in the order of the grid.
    std::vector<size_t> places(cells);
    for (size_t cell = 1; cell < cells; ++cell)
        places[cell] = places[cell - 1] + (roles[cell - 1] == Role::data);
    Decisions sent = found;
    for (size_t i = 0; i < count; ++i) {
        const size_t place = places[layout.data[i].t * size + layout.data[i].k];
        sent.symbols[i] = found.symbols[place];
        sent.equalised[i] = found.equalised[place];
        std::copy_n(&found.llrs[place * bits], bits, &sent.llrs[i * bits]);
        sent.snr += std::pow(10, snr_db[layout.data[i].t] / 10) / double(count);
    }
    return sent;
}

}  // namespace gr::prox::ofdm
