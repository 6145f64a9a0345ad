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

// Copies `count` frames, of which `row(t)` gives each, as block[dimension][frame]. The last fills up the block.
template <class Row>
inline void gather_block(Row row, int count, int64_t dimensions, float* block) {
  for (int first = 0; first < kBlock; first += kLanes) {
    const float* frames[kLanes];
    for (int t = 0; t < kLanes; ++t) frames[t] = row(std::min(first + t, count - 1));
    if (dimensions < kLanes) {
      for (int64_t d = 0; d < dimensions; ++d)
        for (int t = 0; t < kLanes; ++t) block[d * kBlock + first + t] = frames[t][d];
      continue;
    }
    for (int64_t next = 0; next < dimensions; next += kLanes) {
      const int64_t d = std::min(next, dimensions - kLanes);  // The last square may overlap the one before.
      Floats square[kLanes];
      for (int t = 0; t < kLanes; ++t) square[t] = load<Floats>(frames[t] + d);
      transpose(square);
      for (int i = 0; i < kLanes; ++i) store(block + (d + i) * kBlock + first, square[i]);
    }
  }
}

// The same for the frames from `first` on. Returns their number.
inline int transpose_block(Frames frames, int64_t first, float* block) {
  const int count = int(std::min<int64_t>(kBlock, frames.rows - first));
  gather_block([&](int t) { return frames[first + t]; }, count, frames.columns, block);
  return count;
}

// Zeroed floats that start on a cache line.
class Scratch {
 public:
  explicit Scratch(int64_t count) : vectors_(round_up(count, kLanes) / kLanes) {}
  operator float*() const { return reinterpret_cast<float*>(vectors_.data()); }

 private:
  Vectors<Floats> vectors_;
};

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

// Scores a block under `count` components, into scores[component][frame].
inline void score_block(const Mixtures& mixtures, int64_t first, int64_t count, const float* block, float* scores) {
  int64_t c = 0;
  for (; c + 2 <= count; c += 2) score_components<2>(mixtures, first + c, block, scores + c * kBlock);
  if (c < count) score_components<1>(mixtures, first + c, block, scores + c * kBlock);
}

// Replaces one vector of each component's scores with their exponentials, relative to `top`, and returns the sum.
inline Floats exponentiate(float* scores, int64_t count, Floats& top) {
  Floats sum = {};
  top = load<Floats>(scores);
  for (int64_t c = 1; c < count; ++c) top = larger(top, load<Floats>(scores + c * kBlock));
  for (int64_t c = 0; c < count; ++c) {
    const Floats term = exp_negative(load<Floats>(scores + c * kBlock) - top);
    store(scores + c * kBlock, term);
    sum += term;
  }
  return sum;
}

// Adds a block to one component's sums, which are kept by lane: two vectors for each dimension, and the occupancy.
inline void add_block(const Mixtures& mixtures, int64_t component, const float* block, const float* posteriors,
                      Floats* sums) {
  Floats shares[kVectors];
  for (int v = 0; v < kVectors; ++v) shares[v] = load<Floats>(posteriors + v * kLanes);
  const Floats occupancy = (shares[0] + shares[1]) + (shares[2] + shares[3]);
  if (!(total(occupancy) > kNegligible)) return;
  const float *scales = mixtures.scales[component], *shifts = mixtures.shifts[component];
  for (int64_t d = 0; d < mixtures.scales.columns; ++d, sums += 2) {
    Floats sum = sums[0], square = sums[1];
    for (int v = 0; v < kVectors; ++v) {
      const Floats deviation = load<Floats>(block + d * kBlock + v * kLanes) * scales[d] + shifts[d];
      const Floats weighted = deviation * shares[v];
      sum += weighted;
      square += weighted * deviation;
    }
    sums[0] = sum, sums[1] = square;
  }
  *sums += occupancy;
}

// Keeps eight running sums, which the compiler can then add as vectors.
template <class Term>
inline double sum_of(int64_t count, Term term) {
  double sums[kLanes] = {}, sum = 0;
  int64_t i = 0;
  for (; i + kLanes <= count; i += kLanes)
    for (int lane = 0; lane < kLanes; ++lane) sums[lane] += term(i + lane);
  for (; i < count; ++i) sum += term(i);
  for (const double part : sums) sum += part;
  return sum;
}

int64_t widest(const Mixtures& mixtures, const int32_t* chosen, int64_t count) {
  int64_t most = 1;
  for (int64_t i = 0; i < count; ++i) most = std::max(most, mixtures.offsets[chosen[i] + 1] - mixtures.offsets[chosen[i]]);
  return most;
}

}  // namespace

void score_mixtures(const Mixtures& mixtures, const int32_t* chosen, Frames frames, Matrix<float> scores) {
  const Scratch block(frames.columns * kBlock), components((widest(mixtures, chosen, scores.columns) + kLanes) * kBlock);
  vectorised([&] {
    for (int64_t start = 0; start < frames.rows; start += kBlock) {
      const int length = transpose_block(frames, start, block);
      for (int64_t at = (start + length) * frames.columns; at < std::min(start + 2 * kBlock, frames.rows) * frames.columns; at += 16)
        __builtin_prefetch(frames.data + at, 0, 2);
      // Eight mixtures at a time. Each leaves its total in its first row, and the next starts a row further on.
      for (int64_t column = 0; column < scores.columns; column += kLanes) {
        const int width = int(std::min<int64_t>(kLanes, scores.columns - column));
        for (int i = 0; i < width; ++i) {
          const int64_t first = mixtures.offsets[chosen[column + i]], count = mixtures.offsets[chosen[column + i] + 1] - first;
          float* own = components + i * kBlock;
          score_block(mixtures, first, count, block, own);
          for (int t = 0; count > 1 && t < kBlock; t += kLanes) {
            Floats top;
            const Floats sum = exponentiate(own + t, count, top);
            store(own + t, top + log_positive(sum));
          }
        }
        for (int t = 0; t < length; t += kLanes) {
          Floats square[kLanes];
          for (int i = 0; i < kLanes; ++i) square[i] = load<Floats>(components + i * kBlock + t);
          transpose(square);
          for (int row = 0; row < kLanes && t + row < length; ++row) {
            float* to = scores[start + t + row] + column;
            if (width == kLanes) store(to, square[row]);
            for (int i = 0; i < width % kLanes; ++i) to[i] = square[row][i];
          }
        }
      }
    }
  });
}

// Posteriors are sparse, so each mixture gathers the few frames that matter to it and works out their shares again.
void accumulate_mixtures(const Mixtures& mixtures, const int32_t* chosen, Frames frames,
                         Matrix<const float> posteriors, double* occupancy, Matrix<double> sums,
                         Matrix<double> squares) {
  constexpr int64_t kStretch = 4096;  // Sums in single precision run no further than this.
  const int64_t dimensions = frames.columns, stride = 2 * dimensions + 1, most = widest(mixtures, chosen, posteriors.columns);
  const Scratch block(dimensions * kBlock), shares(most * kBlock), weights(kBlock);
  const Vectors<Floats> gathered(most * stride);
  std::vector<int64_t> rows(kStretch + 1);
  vectorised([&] {
    for (int64_t start = 0; start < frames.rows; start += kStretch) {
      for (int64_t i = 0; i < posteriors.columns; ++i) {
        const int64_t first = mixtures.offsets[chosen[i]], count = mixtures.offsets[chosen[i] + 1] - first;
        int64_t found = 0;
        for (int64_t t = start, end = std::min(start + kStretch, frames.rows); t < end; ++t) {
          rows[found] = t;
          found += posteriors[t][i] > kNegligible;
        }
        for (int64_t done = 0; done < found; done += kBlock) {
          const int length = int(std::min<int64_t>(kBlock, found - done));
          gather_block([&](int t) { return frames[rows[done + t]]; }, length, dimensions, block);
          for (int t = 0; t < kBlock; ++t) weights[t] = t < length ? posteriors[rows[done + t]][i] : 0;
          if (count > 1) score_block(mixtures, first, count, block, shares);
          for (int t = 0; count > 1 && t < kBlock; t += kLanes) {
            Floats top;
            const Floats factor = load<Floats>(weights + t) / exponentiate(shares + t, count, top);
            for (int64_t c = 0; c < count; ++c) {
              const Floats share = load<Floats>(shares + c * kBlock + t) * factor;
              store(shares + c * kBlock + t, share > kNegligible ? share : Floats{});
            }
          }
          for (int64_t c = 0; c < count; ++c)
            add_block(mixtures, first + c, block, count > 1 ? shares + c * kBlock : weights + 0, &gathered[c * stride]);
        }
        for (int64_t c = first; found && c < first + count; ++c) {  // To the totals, in the units of the features.
          Floats* own = &gathered[(c - first) * stride];
          const float frames_seen = total(own[stride - 1]);
          if (frames_seen == 0) continue;
          occupancy[c] += frames_seen;
          for (int64_t d = 0; d < dimensions; ++d) {
            const double unit = 1.0 / mixtures.scales[c][d];
            sums[c][d] += total(own[2 * d]) * unit;
            squares[c][d] += total(own[2 * d + 1]) * unit * unit;
          }
          std::fill_n(own, stride, Floats{});
        }
      }
    }
  });
}

void find_nearest(Frames centres, Frames frames, int32_t* nearest, float* distances) {
  const Scratch block(frames.columns * kBlock);
  vectorised([&] {
    for (int64_t start = 0; start < frames.rows; start += kBlock) {
      const int length = transpose_block(frames, start, block);
      Floats least[kVectors];
      Ints winners[kVectors] = {};
      std::fill_n(least, kVectors, splat(std::numeric_limits<float>::infinity()));
      for (int64_t first = 0; first < centres.rows; first += 2) {
        const int32_t pair[2] = {int32_t(first), int32_t(std::min(first + 1, centres.rows - 1))};
        Floats sums[2][kVectors] = {};
        for (int64_t d = 0; d < frames.columns; ++d) {
          for (int c = 0; c < 2; ++c) {
            for (int v = 0; v < kVectors; ++v) {
              const Floats gap = load<Floats>(block + d * kBlock + v * kLanes) - centres[pair[c]][d];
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

void cut_frames(const float* samples, const int64_t* starts, const double* window, int64_t width, bool remove_dc,
                double preemphasis, Matrix<double> frames, double* means, double* energies) {
  vectorised([&] {
    for (int64_t t = 0; t < frames.rows; ++t) {
      const float* own = samples + starts[t];
      means[t] = sum_of(width, [&](int64_t i) { return double(own[i]); }) / width;
      const double offset = remove_dc ? means[t] : 0;
      energies[t] = sum_of(width, [&](int64_t i) { return (own[i] - offset) * (own[i] - offset); });
      double* __restrict frame = frames[t];
      frame[0] = (own[0] - offset) * (1 - preemphasis) * window[0];
      for (int64_t i = 1; i < width; ++i) frame[i] = (own[i] - offset - preemphasis * (own[i - 1] - offset)) * window[i];
    }
  });
}

void find_peaks(Matrix<const float> scores, float* tops, float* peaks) {
  vectorised([&] {
    const int64_t whole = scores.columns / kLanes * kLanes;
    std::fill_n(peaks, scores.columns, kLowest);
    for (int64_t t = 0; t < scores.rows; ++t) {
      const float* row = scores[t];
      Floats best = splat(kLowest);
      for (int64_t d = 0; d < whole; d += kLanes) best = larger(load<Floats>(row + d), best);
      float top = kLowest;
      for (int lane = 0; lane < kLanes; ++lane) top = larger(best[lane], top);
      for (int64_t d = whole; d < scores.columns; ++d) top = larger(row[d], top);
      for (int64_t d = 0; d < whole; d += kLanes) store(peaks + d, larger(load<Floats>(row + d) - top, load<Floats>(peaks + d)));
      for (int64_t d = whole; d < scores.columns; ++d) peaks[d] = larger(row[d] - top, peaks[d]);
      tops[t] = top;
    }
  });
}

}  // namespace hmmkit
