// A SoapySDR driver, "proxmock", that plays a file once. The variable PROX_MOCK_SOAPY describes it:
//   file=PATH, channels=N   interleaved cf32
//   log=PATH                gets a line for each setting that is made
//   overflow_at=N, lost=N   an overflow that loses that many samples
//   clock=1                 the samples have times
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <unistd.h>

namespace {

using SoapySDR::Kwargs;
using Text = const std::string&;

class Mock : public SoapySDR::Device {
public:
    Mock() : options_(SoapySDR::KwargsFromString(std::getenv("PROX_MOCK_SOAPY"))) {
        file_ = std::fopen(options_["file"].c_str(), "rb");
        log_ = std::fopen(options_["log"].c_str(), "a");
        note("open", 0, 0);
    }
    ~Mock() override {
        std::fclose(file_);
        std::fclose(log_);
    }

    size_t getNumChannels(int) const override { return number("channels"); }
    bool hasHardwareTime(Text) const override { return number("clock"); }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"LNAW", "RX"}; }
    void setAntenna(int, size_t c, Text name) override { note(name.c_str(), c, 0); }
    std::vector<std::string> listGains(int, size_t) const override { return {"LNA"}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int, size_t c, double gain) override { note("gain", c, gain); }
    void setFrequency(int, size_t c, double hertz, const Kwargs&) override {
        note("frequency", c, frequency_ = hertz);
    }
    double getFrequency(int, size_t) const override { return frequency_; }
    void setSampleRate(int, size_t c, double rate) override { note("rate", c, rate_ = rate); }
    double getSampleRate(int, size_t) const override { return rate_; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e7}}; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 4096; }

    SoapySDR::Stream* setupStream(int, Text, const std::vector<size_t>& channels,
                                  const Kwargs&) override {
        channels_ = channels;
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t room, int& flags,
                   long long& time_ns, long) override {
        const size_t width = number("channels"), overflow = number("overflow_at");
        if (overflow && position_ == overflow) {
            position_ += number("lost");
            std::fseek(file_, position_ * width * 8, SEEK_SET);
            return SOAPY_SDR_OVERFLOW;
        }
        if (position_ < overflow) room = std::min(room, overflow - position_);
        std::vector<std::complex<float>> rows(room * width);
        const size_t count = std::fread(rows.data(), 8 * width, room, file_);
        if (!count) {
            usleep(20000);
            return SOAPY_SDR_TIMEOUT;
        }
        for (size_t b = 0; b < channels_.size(); ++b) {
            auto* out = static_cast<std::complex<float>*>(buffers[b]);
            for (size_t n = 0; n < count; ++n) out[n] = rows[n * width + channels_[b]];
        }
        flags = number("clock") ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = 5'000'000'000 + static_cast<long long>(position_ * 1e9 / rate_ + 0.5);
        position_ += count;
        return count;
    }

private:
    size_t number(const char* key) const {
        return options_.count(key) ? std::stoul(options_.at(key)) : 0;
    }
    void note(const char* what, size_t channel, double value) {
        std::fprintf(log_, "%s %zu %.0f\n", what, channel, value);
        std::fflush(log_);
    }

    Kwargs options_;
    std::FILE *file_, *log_;
    std::vector<size_t> channels_;
    size_t position_ = 0;
    double frequency_ = 0, rate_ = 1e6;
};

SoapySDR::Registry registry(
    "proxmock", [](const Kwargs&) { return SoapySDR::KwargsList{{{"driver", "proxmock"}}}; },
    [](const Kwargs&) -> SoapySDR::Device* { return new Mock; }, SOAPY_SDR_ABI_VERSION);

}  // namespace
