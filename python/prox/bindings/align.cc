// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.align: lib/front/delay_line.h. One thread may append while others read.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <mutex>
#include <shared_mutex>

#include "arrays.h"
#include "front/delay_line.h"

#include "parts.h"

namespace align_bindings {

using gr::prox::Sample;
using namespace gr::prox::front;

namespace {

class BoundDelayLine {
public:
    BoundDelayLine(int antennas, size_t kept)
        : antennas_(checked(antennas)), line_(antennas, kept, kSlice) {}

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
        }
        return unusable;
    }

    size_t antennas_;
    DelayLine line_;
    mutable std::shared_mutex mutex_;
};

}  // namespace

PROX_BINDINGS("align", module) {
    module.attr("INTERPOLATOR_REACH") = DelayLine::kReach;
    py::class_<MatchedFilter>(module, "MatchedFilter", py::module_local())
        .def(py::init<double, double, double>())
        .def_property_readonly("margin", &MatchedFilter::margin);
    py::class_<BoundDelayLine>(module, "DelayLine")
        .def(py::init<int, size_t>())
        .def_property_readonly("begin", &BoundDelayLine::begin)
        .def_property_readonly("end", &BoundDelayLine::end)
        .def("append", &BoundDelayLine::append)
        .def("append_ports", &BoundDelayLine::append_ports)
        .def("runs", &BoundDelayLine::read<false>)
        .def("rows", &BoundDelayLine::read<true>)
        .def("filter", &BoundDelayLine::filter);
}

}  // namespace align_bindings
