// Forward, backward and Viterbi for one sequence. They know nothing about densities: `scores[t][d]` is the
// log-likelihood of frame t under density d. Time counts the frames consumed, so it runs from 0 to T, and
// null arcs move within one time.
#pragma once

#include <vector>

#include "graph.h"

namespace hmmkit {

using Scores = Matrix<const float>;

// The two ways to join paths that meet.
struct Best {
  static double join(double a, double b) { return a > b ? a : b; }
};
struct Sum {
  static double join(double a, double b) {
    const double high = Best::join(a, b), gap = -std::fabs(a - b);
    return gap > -37 ? high + std::log1p(std::exp(gap)) : high;  // Also when both are -inf and gap is NaN.
  }
};

// The log score of reaching each state as the last frame is consumed: Viterbi with Best, forward with Sum.
template <class Join>
std::vector<double> final_scores(const Graph& graph, Scores scores);

// Appends the arcs of the best path to `path`, null arcs included, and returns its score.
double best_path(const Graph& graph, Scores scores, std::vector<int32_t>& path);

// Returns the log-likelihood, adds each arc's expected uses to `counts`, and sets `posteriors[t][d]` to the
// probability that density d gave frame t. A sequence that no path fits gets -inf and zeros.
double forward_backward(const Graph& graph, Scores scores, double* counts, Matrix<float> posteriors);

// The same, and many times faster, for a run of sequences on one graph.
class ScaledForwardBackward {
 public:
  explicit ScaledForwardBackward(const Graph& graph);
  double operator()(Scores scores, double* counts, Matrix<float> posteriors);

 private:
  double exponentiate(Scores scores);
  double forward(int64_t frames, int64_t densities);
  bool backward(Matrix<float> posteriors);

  const Graph& graph_;
  std::vector<Arc> emitting_, nulls_;  // With probabilities for weights.
  std::vector<double> outputs_, alpha_, scales_, beta_, later_beta_, counts_, occupancy_;
};

}  // namespace hmmkit
