// The forward and Viterbi recursions for large networks, which visit only the states that are still in the race.
#pragma once

#include <vector>

#include "recursions.h"

namespace hmmkit {

class BeamSearch {
 public:
  explicit BeamSearch(const Graph& graph);

  // The log score of reaching each state as the last frame is consumed: Viterbi with Best, forward with Sum.
  // A state that falls more than `beam` behind the best of its time goes no further.
  template <class Join>
  std::vector<double> final_scores(Scores scores, double beam) const;

  const Graph& graph() const { return graph_; }

 private:
  struct Step {
    int32_t target, density;
    double weight;
  };

  const Graph& graph_;
  std::vector<Step> steps_;          // The emitting arcs, by source.
  std::vector<int32_t> first_step_;  // (states + 1)
  std::vector<int32_t> first_null_;  // Each state's first arc in graph_.nulls, or -1.
};

}  // namespace hmmkit
