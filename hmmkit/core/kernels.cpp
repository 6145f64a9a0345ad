#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "simd.h"

namespace hmmkit {
namespace {

// Scoring works on blocks of frames, a frame to a lane. Mixtures may then have any sizes, and a frame's result
// does not depend on its neighbours.
constexpr int kVectors = 4, kBlock = kVectors * kLanes;
constexpr float kLowest = -1e30f;     // Stands for the log of zero, so that differences stay numbers.
constexpr float kNegligible = 1e-7f;  // A smaller posterior is not accumulated.

// Copies the block that starts at frame `first` as block[dimension][frame], and returns its number of frames.
inline int transpose_block(Frames frames, int64_t first, float* block) {
  const int count = int(std::min<int64_t>(kBlock, frames.rows - first));
  for (int t = 0; t < count; ++t) {
    const float* frame = frames[first + t];
    for (int64_t d = 0; d < frames.columns; ++d) block[d * kBlock + t] = frame[d];
  }
  return count;
}

// Scores a block under `kCount` components at once; two keep the multipliers busy.
template <int kCount>
inline void score_components(const Mixtures& mixtures, int64_t first, const float* block, float* scores) {
  Floats sums[kCount][kVectors] = {};
  for (int64_t d = 0; d < mixtures.scales.columns; ++d) {
    for (int c = 0; c < kCount; ++c) {
      const float scale = mixtures.scales[first + c][d], shift = mixtures.shifts[first + c][d];
      for (int v = 0; v < kVectors; ++v) {
        const Floats deviation = load<Floats>(block + d * kBlock + v * kLanes) * scale + shift;
        sums[c][v] += deviation * deviation;
      }
    }
  }
  for (int c = 0; c < kCount; ++c)
    for (int v = 0; v < kVectors; ++v)
      store(scores + c * kBlock + v * kLanes, larger(mixtures.constants[first + c] - sums[c][v], splat(kLowest)));
}

// Replaces the first of `count` rows of a block's scores with the log of the sum of their exponentials.
inline void add_components(float* scores, int64_t count) {
  for (float* lane = scores; lane < scores + kBlock; lane += kLanes) {
    Floats top = load<Floats>(lane), sum = {};
    for (int64_t c = 1; c < count; ++c) top = larger(top, load<Floats>(lane + c * kBlock));
    for (int64_t c = 0; c < count; ++c) sum += exp_negative(load<Floats>(lane + c * kBlock) - top);
    store(lane, top + log_positive(sum));
  }
}

// Gathers the statistics of one mixture, a dimension to a lane. Posteriors are sparse, so working out the
// shares again for the few frames that matter is cheaper than keeping them for all.
class MixtureSums {
 public:
  MixtureSums(const Mixtures& mixtures, int32_t mixture)
      : first_(mixtures.offsets[mixture]),
        count_(mixtures.offsets[mixture + 1] - first_),
        dimensions_(mixtures.scales.columns),
        width_(round_up(dimensions_, kLanes)),
        constants_(mixtures.constants + first_),
        scales_(count_ * width_),
        shifts_(scales_),
        deviations_(scales_),
        sums_(scales_),
        squares_(scales_),
        shares_(round_up(count_, kLanes)),
        occupancy_(count_) {
    for (int64_t c = 0; c < count_; ++c) {
      std::copy_n(mixtures.scales[first_ + c], dimensions_, &scales_[c * width_]);
      std::copy_n(mixtures.shifts[first_ + c], dimensions_, &shifts_[c * width_]);
    }
  }

  // Reads `frame` up to a whole number of vectors. The scales there are zero, so any finite values will do.
  void add(const float* frame, float posterior) {
    float top = kLowest;
    for (int64_t c = 0; c < count_; ++c) {
      Floats distance = {};
      for (int64_t d = 0, at = c * width_; d < width_; d += kLanes, at += kLanes) {
        const Floats deviation = load<Floats>(frame + d) * load<Floats>(&scales_[at]) + load<Floats>(&shifts_[at]);
        store(&deviations_[at], deviation);
        distance += deviation * deviation;
      }
      shares_[c] = constants_[c] - total(distance);
      top = std::max(top, shares_[c]);
    }
    float sum = 0;
    for (int64_t c = 0; c < count_; ++c) {
      const float gap = shares_[c] - top;
      sum += shares_[c] = gap == 0 ? 1 : gap > -17 ? std::exp(gap) : 0;
    }
    for (int64_t c = 0; c < count_; ++c) {
      const float share = shares_[c] * (posterior / sum);
      if (!(share > kNegligible)) continue;
      occupancy_[c] += share;
      for (int64_t at = c * width_; at < (c + 1) * width_; at += kLanes) {
        const Floats deviation = load<Floats>(&deviations_[at]), weighted = deviation * share;
        store(&sums_[at], load<Floats>(&sums_[at]) + weighted);
        store(&squares_[at], load<Floats>(&squares_[at]) + weighted * deviation);
      }
    }
  }

  // Moves what has been gathered to the totals, in the units of the features.
  void flush(double* occupancy, Matrix<double> sums, Matrix<double> squares) {
    for (int64_t c = 0; c < count_; ++c) {
      if (occupancy_[c] == 0) continue;
      occupancy[first_ + c] += occupancy_[c];
      occupancy_[c] = 0;
      for (int64_t d = 0, at = c * width_; d < dimensions_; ++d, ++at) {
        const double unit = 1.0 / scales_[at];
        sums[first_ + c][d] += sums_[at] * unit;
        squares[first_ + c][d] += squares_[at] * unit * unit;
        sums_[at] = squares_[at] = 0;
      }
    }
  }

 private:
  int64_t first_, count_, dimensions_, width_;
  const float* constants_;
  std::vector<float> scales_, shifts_, deviations_, sums_, squares_, shares_;
  std::vector<double> occupancy_;
};

}  // namespace

void score_mixtures(const Mixtures& mixtures, const int32_t* chosen, Frames frames, Matrix<float> scores) {
  int64_t widest = 1;
  for (int64_t i = 0; i < scores.columns; ++i)
    widest = std::max(widest, mixtures.offsets[chosen[i] + 1] - mixtures.offsets[chosen[i]]);
  std::vector<float> block(frames.columns * kBlock), components(widest * kBlock);
  vectorised([&] {
    for (int64_t start = 0; start < frames.rows; start += kBlock) {
      const int length = transpose_block(frames, start, block.data());
      for (int64_t i = 0; i < scores.columns; ++i) {
        const int64_t first = mixtures.offsets[chosen[i]], count = mixtures.offsets[chosen[i] + 1] - first;
        int64_t c = 0;
        for (; c + 2 <= count; c += 2) score_components<2>(mixtures, first + c, block.data(), &components[c * kBlock]);
        if (c < count) score_components<1>(mixtures, first + c, block.data(), &components[c * kBlock]);
        if (count > 1) add_components(components.data(), count);
        for (int t = 0; t < length; ++t) scores[start + t][i] = components[t];
      }
    }
  });
}

void accumulate_mixtures(const Mixtures& mixtures, const int32_t* chosen, Frames frames,
                         Matrix<const float> posteriors, double* occupancy, Matrix<double> sums,
                         Matrix<double> squares) {
  constexpr int64_t kStretch = 2048;  // Sums in single precision run no further than this.
  const int64_t width = round_up(frames.columns, kLanes);
  std::vector<float> padded(width);
  vectorised([&] {
    for (int64_t i = 0; i < posteriors.columns; ++i) {
      MixtureSums gathered(mixtures, chosen[i]);
      for (int64_t start = 0; start < frames.rows; start += kStretch) {
        for (int64_t t = start; t < std::min(start + kStretch, frames.rows); ++t) {
          if (!(posteriors[t][i] > kNegligible)) continue;
          const bool overruns = (frames.rows - t) * frames.columns < width;
          if (overruns) std::copy_n(frames[t], frames.columns, padded.begin());
          gathered.add(overruns ? padded.data() : frames[t], posteriors[t][i]);
        }
        gathered.flush(occupancy, sums, squares);
      }
    }
  });
}

void find_nearest(Frames centres, Frames frames, int32_t* nearest, float* distances) {
  std::vector<float> block(frames.columns * kBlock);
  vectorised([&] {
    for (int64_t start = 0; start < frames.rows; start += kBlock) {
      const int length = transpose_block(frames, start, block.data());
      Floats least[kVectors];
      Ints winners[kVectors] = {};
      std::fill_n(least, kVectors, splat(std::numeric_limits<float>::infinity()));
      for (int64_t first = 0; first < centres.rows; first += 2) {
        const int32_t pair[2] = {int32_t(first), int32_t(std::min(first + 1, centres.rows - 1))};
        Floats sums[2][kVectors] = {};
        for (int64_t d = 0; d < frames.columns; ++d) {
          for (int c = 0; c < 2; ++c) {
            for (int v = 0; v < kVectors; ++v) {
              const Floats gap = load<Floats>(&block[d * kBlock + v * kLanes]) - centres[pair[c]][d];
              sums[c][v] += gap * gap;
            }
          }
        }
        for (int c = 0; c < 2; ++c) {
          for (int v = 0; v < kVectors; ++v) {
            winners[v] = sums[c][v] < least[v] ? Ints{} + pair[c] : winners[v];
            least[v] = sums[c][v] < least[v] ? sums[c][v] : least[v];
          }
        }
      }
      std::memcpy(nearest + start, winners, length * sizeof(int32_t));
      std::memcpy(distances + start, least, length * sizeof(float));
    }
  });
}

}  // namespace hmmkit
