// A SoapySDR driver that plays files, and misbehaves as SoapyRTLSDR can.
//
// The Nth device to be made follows the file `script-N`, and cannot be opened if there is none.
// Its words are `timeout`, `overflow` (one second is lost), `lost`, or the name of a file of cs8.
// Settings are appended to `settings` when the stream starts, and to `closed` at the end. With
// REPLAY_FLOATS set it is another kind of radio: floats only, at 2.5 or 10 MS/s, with no frequency
// correction. With REPLAY_E4000 set it has that tuner.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <iomanip>
#include <stdexcept>
#include <thread>

using SoapySDR::Kwargs;
using std::string;
using Names = std::vector<string>;

static const bool floats = std::getenv("REPLAY_FLOATS");

class Replay : public SoapySDR::Device {
    std::ifstream script, samples;
    std::map<string, double> frequency;
    double rate = 0, gain = 0;
    bool automatic = true;
    string format, biastee = "false", bufflen;
    long long position = 0;

public:
    explicit Replay(int number) : script("script-" + std::to_string(number)) {
        if (!script) throw std::runtime_error("unplugged");
    }

    ~Replay() override { std::ofstream("closed", std::ios::app) << "biastee=" << biastee << "\n"; }

    string getDriverKey() const override { return floats ? "Replay" : "RTLSDR"; }
    string getHardwareKey() const override { return std::getenv("REPLAY_E4000") ? "E4000" : "R820T"; }
    size_t getNumChannels(int) const override { return 1; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        if (floats) return {{10e6, 10e6}, {2.5e6, 2.5e6}};
        return {{225001, 300000}, {900001, 3200000}};
    }
    void setSampleRate(int, size_t, double wanted) override {
        for (auto range : getSampleRateRange(0, 0))
            if (range.minimum() <= wanted && wanted <= range.maximum()) rate = wanted;
        if (rate != wanted) throw std::runtime_error("no such sample rate");
    }
    double getSampleRate(int, size_t) const override { return rate; }

    // The base class spreads a frequency over these, and so resets CORR.
    Names listFrequencies(int, size_t) const override { return floats ? Names{"RF"} : Names{"RF", "CORR"}; }
    void setFrequency(int, size_t, const string &name, double value, const Kwargs &) override { frequency[name] = value; }
    double getFrequency(int, size_t, const string &name) const override { return frequency.at(name); }

    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool value) override { automatic = value; }
    Names listGains(int, size_t) const override { return {floats ? "LNA" : "TUNER"}; }
    SoapySDR::Range getGainRange(int, size_t, const string &) const override { return {0, 49.6}; }
    void setGain(int, size_t, const string &, double value) override { if (!automatic) gain = value; }
    void writeSetting(const string &key, const string &value) override { if (key == "biastee") biastee = value; }
    string readSetting(const string &key) const override { return key == "biastee" ? biastee : ""; }

    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = floats ? 2048 : 128;
        return floats ? "CS16" : "CS8";
    }
    SoapySDR::Stream *setupStream(int, const string &wanted, const std::vector<size_t> &, const Kwargs &args) override {
        format = wanted;
        bufflen = args.count("bufflen") ? args.at("bufflen") : "default";
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        std::ofstream("settings", std::ios::app)
            << std::setprecision(9) << format << " rate=" << rate << " rf=" << frequency["RF"] << " ppm=" << frequency["CORR"]
            << " gain=" << gain << " biastee=" << biastee << " bufflen=" << bufflen << "\n";
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &, long long &timeNs, long timeoutUs) override {
        // Always a short read, at a few times real time.
        std::vector<signed char> bytes(2 * std::min<size_t>(most, 9973));
        const int count = samples.read(reinterpret_cast<char *>(bytes.data()), bytes.size()).gcount() / 2;
        if (count > 0) {
            if (format == "CS8") std::copy_n(bytes.begin(), 2 * count, static_cast<signed char *>(buffers[0]));
            else std::transform(bytes.begin(), bytes.begin() + 2 * count, static_cast<float *>(buffers[0]), [](int value) { return value / 128.f; });
            timeNs = position / rate * 1e9;
            position += count;
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
            return count;
        }
        string word = "timeout";
        script >> word;
        if (word == "lost") return SOAPY_SDR_STREAM_ERROR;
        if (word == "overflow") return position += rate, SOAPY_SDR_OVERFLOW;
        if (word != "timeout") return samples = std::ifstream(word, std::ios::binary), 0;
        std::this_thread::sleep_for(std::chrono::microseconds(timeoutUs));
        return SOAPY_SDR_TIMEOUT;
    }
};

static SoapySDR::KwargsList find(const Kwargs &) { return {{{"label", "Replayed radio"}, {"serial", "42"}}}; }

static SoapySDR::Device *make(const Kwargs &) {
    static int made = 0;
    return new Replay(++made);
}

static SoapySDR::Registry registry("replay", &find, &make, SOAPY_SDR_ABI_VERSION);
