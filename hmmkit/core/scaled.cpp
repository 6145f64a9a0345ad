// Forward-backward on scaled probabilities (textbook 8.4.6), which needs no exp or log for each arc.
//
// Scaling can round to zero a path that later turns out to be the only good one. The backward pass detects
// that. Every rounding changes an alpha by at most kTiny, and so changes the total by at most kTiny times that
// state's beta. Betas are kept for all states and are only ever rounded up, so while they stay below kHuge the
// result is right to 1e-20. Otherwise the sequence is done again in the log domain.
#include <utility>

#include "batch.h"

namespace hmmkit {
namespace {

constexpr double kTiny = 1e-300, kHuge = 1e260;
constexpr double kDrift = 1e20;           // The alphas are scaled only when their sum is this far from 1.
constexpr int64_t kMostCells = 1 << 23;  // A larger trellis is left to the log domain, which needs less memory.

std::vector<Arc> with_probabilities(std::vector<Arc> arcs) {
  for (Arc& arc : arcs) arc.weight = std::max(std::exp(arc.weight), kTiny);
  return arcs;
}

class Trellis {
 public:
  Trellis(const Graph& graph, int64_t densities)
      : states_(graph.states),
        densities_(densities),
        emitting_(with_probabilities(graph.emitting)),
        nulls_(with_probabilities(graph.nulls)),
        beta_(states_),
        later_beta_(states_),
        occupancy_(densities),
        arcs_(graph.arcs),
        counts_(arcs_),
        spare_(densities) {}

  // Sets `totals` and `posteriors` for the group's sequences. What it gives the untrusted ones is to be ignored.
  void run(const Group& group, const int64_t* offsets, double* totals, Matrix<float> posteriors) {
    lengths_ = Doubles{double(group.lengths[0]), double(group.lengths[1]), double(group.lengths[2]), double(group.lengths[3])};
    failed_ = Longs{};
    const Doubles removed = exponentiate(group), likelihoods = forward(group.frames()) + removed;
    for (int lane = 0; lane < group.size; ++lane) totals[group.sequences[lane]] = likelihoods[lane];
    failed_ |= ~(likelihoods > splat(kNever));
    backward(group, offsets, posteriors);
  }

  bool trusted(int lane) const { return !failed_[lane]; }

  void add_counts(int lane, double* counts) const {
    for (int64_t a = 0; a < arcs_; ++a) counts[a] += counts_[a][lane];
  }

 private:
  // Sets `outputs_` to the likelihoods relative to each frame's best, and returns the log of what was taken out.
  // They are zero past a sequence's end.
  Doubles exponentiate(const Group& group) {
    Doubles* output = outputs_.reserve(group.frames() * densities_);
    Doubles removed = {};
    for (int64_t t = 0; t < group.frames(); ++t, output += densities_) {
      group.read(t, output);
      const Longs alive = splat(double(t)) < lengths_;
      Doubles top = splat(double(std::numeric_limits<float>::lowest()));
      for (int64_t d = 0; d < densities_; ++d) top = larger(output[d], top);
      for (int64_t d = 0; d < densities_; ++d)
        output[d] = alive & (output[d] > splat(kNever)) ? exp_negative(output[d] - top) : Doubles{};
      removed += alive ? top : Doubles{};
    }
    return removed;
  }

  // Fills `alpha_` and `scales_`, and returns the log of the unscaled alpha at the exit.
  Doubles forward(int64_t frames) {
    Doubles* now = alpha_.reserve((frames + 1) * states_);
    std::fill_n(scales_.reserve(frames + 1), frames + 1, splat(1.0));
    std::fill_n(now, (frames + 1) * states_, Doubles{});
    now[0] = splat(1.0);
    Doubles log_scale = {};
    for (int64_t t = 0; t <= frames; ++t, now += states_) {
      if (t > 0) {
        const Doubles *before = now - states_, *output = &outputs_[(t - 1) * densities_];
        Doubles sum = {};
        for (const Arc& arc : emitting_) {
          const Doubles mass = before[arc.source] * (arc.weight * output[arc.density]);
          now[arc.target] += mass;
          sum += mass;
        }
        const Longs drifted = ~((sum > 1 / kDrift) & (sum < kDrift)) & (splat(double(t)) <= lengths_) & ~failed_;
        if (any(drifted)) {
          failed_ |= drifted & ~((sum > 1 / kHuge) & (sum < kHuge));
          const Doubles scale = scales_[t] = drifted & ~failed_ ? 1 / sum : splat(1.0);
          for (int lane = 0; lane < kTogether; ++lane)
            if (drifted[lane]) log_scale[lane] -= std::log(scale[lane]);
          for (int32_t state = 0; state < states_; ++state) now[state] *= scale;
        }
      }
      for (const Arc& arc : nulls_) now[arc.target] += now[arc.source] * arc.weight;
      ends_ = splat(double(t)) == lengths_ ? now[states_ - 1] : ends_;
    }
    for (int lane = 0; lane < kTogether; ++lane) log_scale[lane] += std::log(ends_[lane]);
    return log_scale;
  }

  // Fills `counts_` and `posteriors`.
  void backward(const Group& group, const int64_t* offsets, Matrix<float> posteriors) {
    Doubles *beta = beta_.data(), *later = later_beta_.data(), *counts = counts_.data(), *occupancy = occupancy_.data();
    std::fill_n(counts, arcs_, Doubles{});
    std::fill_n(beta, states_, splat(kTiny));
    for (int64_t t = group.frames(); t >= 0; --t) {
      const Doubles* alpha = &alpha_[t * states_];
      if (t < group.frames()) {
        const Doubles* output = &outputs_[t * densities_];
        for (const Arc& arc : emitting_) {
          const Doubles ahead = later[arc.target] * output[arc.density] * arc.weight, posterior = alpha[arc.source] * ahead;
          beta[arc.source] += ahead;
          counts[arc.index] += posterior;
          occupancy[arc.density] += posterior;
        }
        float* rows[kTogether];
        for (int lane = 0; lane < kTogether; ++lane)
          rows[lane] = t < group.lengths[lane] ? posteriors[offsets[group.sequences[lane]] + t] : spare_.data();
        for (int64_t d = 0, end = densities_; d < end; ++d) {
          using Rounded = float __attribute__((vector_size(16)));
          const Rounded rounded = __builtin_convertvector(std::exchange(occupancy[d], Doubles{}), Rounded);
          for (int lane = 0; lane < kTogether; ++lane) rows[lane][d] = rounded[lane];
        }
      }
      // A sequence starts back from its own end, in such units that alpha times beta is a posterior.
      beta[states_ - 1] += splat(double(t)) == lengths_ ? 1 / ends_ : Doubles{};
      for (auto arc = nulls_.rbegin(); arc != nulls_.rend(); ++arc) {
        const Doubles ahead = beta[arc->target] * arc->weight;
        beta[arc->source] += ahead;
        counts[arc->index] += alpha[arc->source] * ahead;
      }
      const Doubles scale = scales_[t], limit = kHuge / larger(scale, splat(1.0));
      Longs within = ~failed_;
      for (int32_t state = 0; state < states_; ++state) {
        within &= beta[state] < limit;
        later[state] = std::exchange(beta[state], splat(kTiny)) * scale;
      }
      failed_ = ~within;
    }
  }

  const int32_t states_;
  const int64_t densities_;
  const std::vector<Arc> emitting_, nulls_;  // With probabilities for weights.
  Vectors<Doubles> outputs_, alpha_, scales_, beta_, later_beta_, occupancy_;
  const int64_t arcs_;
  Vectors<Doubles> counts_;
  std::vector<float> spare_;  // Takes the posteriors of sequences that have ended.
  alignas(32) Doubles lengths_ = {}, ends_ = {};
  alignas(32) Longs failed_ = {};
};

}  // namespace

void scaled_forward_backward(const Graph& graph, const Batch& batch, double* totals, double* counts,
                             Matrix<float> posteriors) {
  Trellis trellis(graph, batch.scores.columns);
  for (const Group& group : groups_of(batch)) {
    const bool fits = group.frames() * (graph.states + group.densities) < kMostCells;
    if (fits) vectorised([&] { trellis.run(group, batch.offsets, totals, posteriors); });
    for (int lane = 0; lane < group.size; ++lane) {
      const int64_t i = group.sequences[lane];
      if (fits && trellis.trusted(lane))
        trellis.add_counts(lane, counts);
      else
        totals[i] = forward_backward(graph, batch[i], counts, posteriors.slice(batch.offsets[i], batch.offsets[i + 1]));
    }
  }
}

}  // namespace hmmkit
