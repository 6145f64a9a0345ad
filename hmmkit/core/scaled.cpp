// Forward-backward on scaled probabilities (textbook 8.4.6), which needs no exp or log for each arc.
//
// Scaling can round to zero a path that later turns out to be the only good one. The backward pass detects
// that. Every rounding changes an alpha by at most kTiny, and so changes the total by at most kTiny times that
// state's beta. Betas are kept for all states and are only ever rounded up, so while they stay below kHuge the
// result is right to 1e-20. Otherwise the sequence is done again in the log domain.
#include <algorithm>
#include <utility>

#include "recursions.h"
#include "simd.h"

namespace hmmkit {
namespace {

constexpr double kTiny = 1e-300, kHuge = 1e260;
constexpr double kDrift = 1e20;  // The alphas are scaled only when their sum is this far from 1.

std::vector<Arc> with_probabilities(std::vector<Arc> arcs) {
  for (Arc& arc : arcs) arc.weight = std::max(std::exp(arc.weight), kTiny);
  return arcs;
}

}  // namespace

ScaledForwardBackward::ScaledForwardBackward(const Graph& graph)
    : graph_(graph), emitting_(with_probabilities(graph.emitting)), nulls_(with_probabilities(graph.nulls)) {}

// Sets `outputs_` to the likelihoods relative to each frame's best, and returns the log of what was taken out.
double ScaledForwardBackward::exponentiate(Scores scores) {
  outputs_.resize(round_up(scores.rows * scores.columns, 4));
  double removed = 0;
  for (int64_t t = 0; t < scores.rows; ++t) {
    float top = std::numeric_limits<float>::lowest();
    for (int64_t d = 0; d < scores.columns; ++d) top = std::max(top, scores[t][d]);
    for (int64_t d = 0; d < scores.columns; ++d) outputs_[t * scores.columns + d] = double(scores[t][d]) - top;
    removed += top;
  }
  std::fill(outputs_.begin() + scores.rows * scores.columns, outputs_.end(), 0.0);
  for (size_t i = 0; i < outputs_.size(); i += 4) {
    const Doubles logs = load<Doubles>(&outputs_[i]);
    store(&outputs_[i], logs > splat(kNever) ? exp_negative(logs) : Doubles{});
  }
  return removed;
}

// Fills `alpha_` and `scales_`, and returns the log of the unscaled alpha at the exit.
double ScaledForwardBackward::forward(int64_t frames, int64_t densities) {
  const int32_t states = graph_.states;
  alpha_.assign((frames + 1) * states, 0.0);
  scales_.assign(frames + 1, 1.0);
  alpha_[0] = 1;
  double log_scale = 0;
  for (int64_t t = 0; t <= frames; ++t) {
    double* now = &alpha_[t * states];
    if (t > 0) {
      const double* before = now - states;
      const double* output = outputs_.data() + (t - 1) * densities;
      double sum = 0;
      for (const Arc& arc : emitting_) {
        const double mass = before[arc.source] * (arc.weight * output[arc.density]);
        now[arc.target] += mass;
        sum += mass;
      }
      if (!(sum > 1 / kDrift && sum < kDrift)) {
        if (!(sum > 1 / kHuge && sum < kHuge)) return kNever;
        scales_[t] = 1 / sum;
        log_scale += std::log(sum);
        for (int32_t state = 0; state < states; ++state) now[state] *= scales_[t];
      }
    }
    for (const Arc& arc : nulls_) now[arc.target] += now[arc.source] * arc.weight;
  }
  return log_scale + std::log(alpha_.back());
}

// Fills `counts_` and `posteriors`, and says whether they can be trusted.
bool ScaledForwardBackward::backward(Matrix<float> posteriors) {
  const int32_t states = graph_.states;
  counts_.assign(graph_.arcs, 0.0);
  occupancy_.assign(posteriors.columns, 0.0);
  later_beta_.resize(states);
  beta_.assign(states, kTiny);
  beta_.back() = 1 / alpha_.back();  // So that alpha times beta is a posterior.
  for (int64_t t = posteriors.rows; t >= 0; --t) {
    const double* alpha = &alpha_[t * states];
    if (t < posteriors.rows) {
      const double* output = outputs_.data() + t * posteriors.columns;
      for (const Arc& arc : emitting_) {
        const double ahead = later_beta_[arc.target] * output[arc.density] * arc.weight;
        const double posterior = alpha[arc.source] * ahead;
        beta_[arc.source] += ahead;
        counts_[arc.index] += posterior;
        occupancy_[arc.density] += posterior;
      }
      for (int64_t d = 0; d < posteriors.columns; ++d) posteriors[t][d] = std::exchange(occupancy_[d], 0.0);
    }
    for (auto arc = nulls_.rbegin(); arc != nulls_.rend(); ++arc) {
      const double ahead = beta_[arc->target] * arc->weight;
      beta_[arc->source] += ahead;
      counts_[arc->index] += alpha[arc->source] * ahead;
    }
    const double scale = scales_[t], limit = kHuge / std::max(scale, 1.0);
    for (int32_t state = 0; state < states; ++state) {
      if (!(beta_[state] < limit)) return false;
      later_beta_[state] = std::exchange(beta_[state], kTiny) * scale;
    }
  }
  return true;
}

double ScaledForwardBackward::operator()(Scores scores, double* counts, Matrix<float> posteriors) {
  double likelihood = 0;
  bool trusted = false;
  vectorised([&] {
    likelihood = exponentiate(scores);
    likelihood += forward(scores.rows, scores.columns);
    trusted = std::isfinite(likelihood) && backward(posteriors);
  });
  if (!trusted) return forward_backward(graph_, scores, counts, posteriors);
  for (int64_t a = 0; a < graph_.arcs; ++a) counts[a] += counts_[a];
  return likelihood;
}

}  // namespace hmmkit
