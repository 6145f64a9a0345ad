// The recursions for many sequences on one graph. Four go through together, one in each lane of a vector, which
// works for any graph and makes no result depend on the others. recursions.cpp has the plain versions.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "recursions.h"
#include "simd.h"

namespace hmmkit {

constexpr int kTogether = 4;

// Sequences end to end in one matrix.
struct Batch {
  Scores scores;
  const int64_t* offsets;
  int64_t size;

  int64_t length(int64_t i) const { return offsets[i + 1] - offsets[i]; }
  Scores operator[](int64_t i) const { return scores.slice(offsets[i], offsets[i + 1]); }
};

// Up to four sequences of a batch, the longest first. Spare lanes repeat the last.
struct Group {
  int size;
  int64_t sequences[kTogether], lengths[kTogether];
  const float* firsts[kTogether];
  int64_t densities;

  int64_t frames() const { return lengths[0]; }

  // Sets frame[d] to the log-likelihoods of frame t. A sequence that has ended gets the first one's.
  void read(int64_t t, Doubles* frame) const {
    const float* rows[kTogether];
    for (int lane = 0; lane < kTogether; ++lane) rows[lane] = firsts[t < lengths[lane] ? lane : 0] + t * densities;
    int64_t d = 0;
    for (; d + kLanes <= densities; d += kLanes) {
      Floats columns[kLanes] = {};
      for (int lane = 0; lane < kTogether; ++lane) columns[lane] = load<Floats>(rows[lane] + d);
      transpose(columns);
      for (int c = 0; c < kLanes; ++c) frame[d + c] = Doubles{columns[c][0], columns[c][1], columns[c][2], columns[c][3]};
    }
    for (; d < densities; ++d) frame[d] = Doubles{rows[0][d], rows[1][d], rows[2][d], rows[3][d]};
  }
};

// Sequences of like length go together, so that few lanes idle.
inline std::vector<Group> groups_of(const Batch& batch) {
  std::vector<int64_t> order(batch.size);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](int64_t a, int64_t b) { return batch.length(a) > batch.length(b); });
  std::vector<Group> groups;
  for (int64_t first = 0; first < batch.size; first += kTogether) {
    Group group{int(std::min<int64_t>(kTogether, batch.size - first)), {}, {}, {}, batch.scores.columns};
    for (int lane = 0; lane < kTogether; ++lane) {
      const int64_t i = group.sequences[lane] = order[first + std::min(lane, group.size - 1)];
      group.lengths[lane] = batch.length(i);
      group.firsts[lane] = batch[i].data;
    }
    groups.push_back(group);
  }
  return groups;
}

// Sets out[i][f] to the log score of sequence i at the state finals[f]: over all paths if `sum`, or else the best.
void final_scores(const Graph& graph, const Batch& batch, const int32_t* finals, bool sum, Matrix<double> out);

// As forward_backward for each sequence, whose log-likelihood goes to `totals`.
void scaled_forward_backward(const Graph& graph, const Batch& batch, double* totals, double* counts,
                             Matrix<float> posteriors);

}  // namespace hmmkit
