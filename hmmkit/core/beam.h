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

  // Most states have two emitting arcs at most, and any with fewer gets impossible ones.
  struct Node {
    Step steps[2];
    int32_t first_other, end_other;
  };

  const Graph& graph_;
  std::vector<Node> nodes_;
  std::vector<Step> other_steps_;
  std::vector<int32_t> first_null_;  // The number of null arcs, for a state that has none.
};

}  // namespace hmmkit
