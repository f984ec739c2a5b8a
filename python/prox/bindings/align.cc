// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.align: lib/front/. One thread may append to a delay line and condition its
// newest samples while others read older ones.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <mutex>
#include <optional>
#include <shared_mutex>

#include "arrays.h"
#include "front/clicks.h"
#include "front/cross_spectra.h"
#include "front/delay_line.h"
#include "front/spur.h"

#include "parts.h"

namespace align_bindings {

using gr::prox::Sample;
using namespace gr::prox::front;

namespace {

/// The samples between knots that span an array.
size_t spacing(size_t knots, const py::array& samples) {
    if (knots < 2 || samples.size() == 0 || samples.size() % (knots - 1)) {
        throw py::value_error("the knots must divide the samples evenly");
    }
    return samples.size() / (knots - 1);
}

void turn_back(const Array<double>& cycles, ExactArray<Sample>& samples) {
    const size_t knots = cycles.size();
    without_gil(take_out_carrier, cycles.data(), knots, spacing(knots, samples),
                samples.mutable_data());
}

py::tuple tiled_spectra(const Array<Sample>& runs, const Array<float>& gains, size_t leader,
                        size_t chunks, size_t frames, size_t bins) {
    const size_t antennas = gains.size();
    const size_t chunk = runs.size() / std::max<size_t>(antennas * chunks, 1);
    if (leader >= antennas || !frames || !bins || bins % 2 || frames > chunk / bins) {
        throw py::value_error("the frames must fit the chunks, and the leader be an antenna");
    }
    Array<Sample> cross({antennas, chunks, bins});
    Array<float> powers({antennas, chunks, bins});
    without_gil(cross_spectra, sized(runs, antennas * chunks * chunk), gains.data(), leader,
                Tiling{antennas, chunks, chunk, frames, bins}, cross.mutable_data(),
                powers.mutable_data());
    return py::make_tuple(cross, powers);
}

/// A copy of the samples in one of GNU Radio's buffers.
Array<Sample> port_samples(const py::capsule& port, size_t count) {
    return Array<Sample>(count, port.get_pointer<Sample>());
}

class BoundDelayLine {
public:
    BoundDelayLine(int antennas, size_t kept)
        : antennas_(checked(antennas)), line_(antennas, kept, kSlice) {}

    void blank_clicks(double crest) {
        if (end() != 0 || -begin() < ClickBlanker::kKept) {
            throw py::value_error("the line must be empty, and keep more samples");
        }
        blanker_.emplace(antennas_, crest);
    }
    Array<size_t> clicks() const { return adopt(blanker_.value().clicks()); }
    Array<double> levels() const { return adopt(blanker_.value().levels()); }

    bool cancel_spur(SpurCanceller& spur, size_t antenna, int64_t first, size_t count) {
        Sample* const samples = writable(antenna, first, count);
        const py::gil_scoped_release unlocked;
        return spur.cancel(samples, count);
    }

    void remove_image(Sample image, size_t antenna, int64_t first, size_t count) {
        without_gil(cancel_image, image, writable(antenna, first, count), count);
    }

    void resample(const Array<double>& instants, const Array<double>& cycles, bool swapped,
                  ExactArray<Sample>& out) const {
        const size_t knots = instants.size();
        const Trajectory path{instants.data(), sized(cycles, knots), knots, spacing(knots, out)};
        Sample* const to = out.mutable_data();
        const py::gil_scoped_release unlocked;
        const std::shared_lock reading(mutex_);
        line_.resample(0, path, swapped, to);
    }

    void append_runs(const Array<Sample>& runs, size_t count) {
        if (runs.ndim() != 2 || size_t(runs.shape(0)) != antennas_ ||
            size_t(runs.shape(1)) < count) {
            throw py::value_error("runs must be (antennas, count or more)");
        }
        std::vector<const Sample*> columns;
        for (size_t b = 0; b < antennas_; ++b) columns.push_back(runs.data(b));
        append_columns(columns, 0, count);
    }

    int64_t begin() const { return line_.history.begin(); }
    int64_t end() const { return line_.history.end(); }

    size_t append(const Array<Sample>& samples) {
        if (samples.ndim() != 2 || size_t(samples.shape(1)) != antennas_) {
            throw py::value_error("samples must be (T, antennas)");
        }
        return append_columns({samples.data()}, 0, samples.shape(0));
    }

    size_t append_ports(const py::sequence& ports, size_t first, size_t count) {
        std::vector<const Sample*> columns;
        for (const auto& port : ports) {
            columns.push_back(port.cast<py::capsule>().get_pointer<Sample>());
        }
        if (columns.size() != 1 && columns.size() != antennas_) {
            throw py::value_error("there must be one port, or one per antenna");
        }
        return append_columns(columns, first, count);
    }

    template <bool interleaved>
    Array<Sample> read(const Array<double>& delays, const Array<bool>& swapped, int64_t first,
                       size_t count) const {
        const std::vector<Tap> all = taps(delays, swapped);
        Array<Sample> out({interleaved ? count : antennas_, interleaved ? antennas_ : count});
        Sample* const to = out.mutable_data();
        {
            const py::gil_scoped_release unlocked;
            const std::shared_lock reading(mutex_);
            (line_.*(interleaved ? &DelayLine::rows : &DelayLine::runs))(all.data(), first, count,
                                                                         to);
        }
        return out;
    }

    Array<Sample> filter(const Array<double>& delays, const Array<bool>& swapped,
                         const MatchedFilter& filter, const Array<double>& instants,
                         const Array<double>& cycles, size_t spacing, const Array<float>& gains,
                         const Array<Sample>& offsets, size_t threads) const {
        const std::vector<Tap> all = taps(delays, swapped);
        const size_t knots = instants.size();
        if (knots < 2 || spacing < 1 || threads < 1) {
            throw py::value_error("there must be two knots, a spacing and a thread");
        }
        const Trajectory path{instants.data(), sized(cycles, knots), knots, spacing};
        const float* const scale = sized(gains, antennas_);
        const Sample* const dc = sized(offsets, antennas_);
        Array<Sample> out({2 * (knots - 1) * spacing, antennas_});
        Sample* const to = out.mutable_data();
        {
            const py::gil_scoped_release unlocked;
            const std::shared_lock reading(mutex_);
            line_.filter(all.data(), filter, path, scale, dc, threads, to);
        }
        return out;
    }

private:
    static constexpr size_t kSlice = 8192;

    static size_t checked(int antennas) {
        if (antennas < 1) throw py::value_error("there must be an antenna");
        return antennas;
    }

    Sample* writable(size_t antenna, int64_t first, size_t count) {
        if (antenna >= antennas_ || first < begin() || first > end() ||
            count > size_t(end() - first)) {
            throw py::index_error("the delay line does not hold the samples that were asked for");
        }
        return line_.history.writable(antenna, first);
    }

    std::vector<Tap> taps(const Array<double>& delays, const Array<bool>& swapped) const {
        std::vector<Tap> all(antennas_);
        for (size_t b = 0; b < antennas_; ++b) {
            all[b] = {sized(delays, antennas_)[b], sized(swapped, antennas_)[b]};
        }
        return all;
    }

    size_t append_columns(std::vector<const Sample*> columns, size_t first, size_t count) {
        const size_t stride = columns.size() == 1 ? antennas_ : 1;
        while (columns.size() < antennas_) columns.push_back(columns.back() + 1);
        const py::gil_scoped_release unlocked;
        size_t unusable = 0;
        for (size_t done = 0; done < count; done += kSlice) {
            const std::lock_guard writing(mutex_);
            unusable += line_.history.append(columns.data(), stride, first + done,
                                             std::min(kSlice, count - done));
            if (blanker_) blanker_->advance(line_.history);
        }
        return unusable;
    }

    size_t antennas_;
    DelayLine line_;
    std::optional<ClickBlanker> blanker_;
    mutable std::shared_mutex mutex_;
};

}  // namespace

PROX_BINDINGS("align", module) {
    module.attr("INTERPOLATOR_REACH") = DelayLine::kReach;
    py::class_<MatchedFilter>(module, "MatchedFilter", py::module_local())
        .def(py::init<double, double, double>())
        .def_property_readonly("margin", &MatchedFilter::margin);
    module.attr("CLICK_LAG") = ClickBlanker::kLag;
    module.attr("CLICK_HISTORY") = ClickBlanker::kKept;
    module.attr("CREST") = ClickBlanker::kCrest;
    module.def("turn_back", turn_back, py::arg(), py::arg().noconvert());
    module.def("cross_spectra", tiled_spectra);
    module.def("port_samples", port_samples);
    py::class_<SpurCanceller>(module, "SpurCanceller")
        .def(py::init<double, bool>())
        .def("frequency", &SpurCanceller::frequency)
        .def("present", &SpurCanceller::present);
    py::class_<BoundDelayLine>(module, "DelayLine")
        .def(py::init<int, size_t>())
        .def_property_readonly("begin", &BoundDelayLine::begin)
        .def_property_readonly("end", &BoundDelayLine::end)
        .def("append", &BoundDelayLine::append)
        .def("append_ports", &BoundDelayLine::append_ports)
        .def("append_runs", &BoundDelayLine::append_runs)
        .def("blank_clicks", &BoundDelayLine::blank_clicks)
        .def("clicks", &BoundDelayLine::clicks)
        .def("levels", &BoundDelayLine::levels)
        .def("cancel_spur", &BoundDelayLine::cancel_spur)
        .def("cancel_image", &BoundDelayLine::remove_image)
        .def("resample", &BoundDelayLine::resample, py::arg(), py::arg(), py::arg(),
             py::arg().noconvert())
        .def("runs", &BoundDelayLine::read<false>)
        .def("rows", &BoundDelayLine::read<true>)
        .def("filter", &BoundDelayLine::filter);
}

}  // namespace align_bindings
