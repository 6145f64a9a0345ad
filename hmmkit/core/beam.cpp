#include "beam.h"

#include <numeric>
#include <utility>

namespace hmmkit {

BeamSearch::BeamSearch(const Graph& graph)
    : graph_(graph), steps_(graph.emitting.size()), first_step_(graph.states + 1), first_null_(graph.states, -1) {
  for (const Arc& arc : graph.emitting) ++first_step_[arc.source + 1];
  std::partial_sum(first_step_.begin(), first_step_.end(), first_step_.begin());
  std::vector<int32_t> place = first_step_;
  for (const Arc& arc : graph.emitting) steps_[place[arc.source]++] = {arc.target, arc.density, arc.weight};
  for (int32_t a = int32_t(graph.nulls.size()) - 1; a >= 0; --a) first_null_[graph.nulls[a].source] = a;
}

template <class Join>
std::vector<double> BeamSearch::final_scores(Scores scores, double beam) const {
  std::vector<double> before(graph_.states, kNever), now(graph_.states, kNever);
  std::vector<int32_t> was_active, active;
  // A bit for each null arc that starts the list of a state that has been reached. As null arcs are in
  // topological order, one scan of the bits meets every state after all the ways into it.
  std::vector<uint64_t> pending(graph_.nulls.size() / 64 + 1);
  double best = kNever;

  const auto reach = [&](int32_t state, double score) {
    if (!(score > best - beam)) return;
    if (now[state] == kNever) {
      active.push_back(state);
      if (const int32_t a = first_null_[state]; a >= 0) pending[a / 64] |= uint64_t(1) << (a % 64);
    }
    now[state] = Join::join(now[state], score);
    best = Best::join(best, now[state]);
  };
  const auto follow_nulls = [&] {
    for (size_t word = 0; word < pending.size(); ++word) {
      while (pending[word]) {
        size_t a = word * 64 + __builtin_ctzll(pending[word]);
        pending[word] &= pending[word] - 1;
        for (const int32_t state = graph_.nulls[a].source; a < graph_.nulls.size() && graph_.nulls[a].source == state; ++a)
          reach(graph_.nulls[a].target, now[state] + graph_.nulls[a].weight);
      }
    }
  };

  reach(0, 0);
  follow_nulls();
  for (int64_t t = 0; t < scores.rows; ++t) {
    const double threshold = std::exchange(best, kNever) - beam;
    const float* frame = scores[t];
    before.swap(now);
    was_active.swap(active);
    active.clear();
    for (const int32_t state : was_active) {
      const double score = std::exchange(before[state], kNever);
      if (score < threshold) continue;
      for (int32_t s = first_step_[state]; s < first_step_[state + 1]; ++s)
        reach(steps_[s].target, score + steps_[s].weight + frame[steps_[s].density]);
    }
    follow_nulls();
  }
  return now;
}

template std::vector<double> BeamSearch::final_scores<Best>(Scores, double) const;
template std::vector<double> BeamSearch::final_scores<Sum>(Scores, double) const;

}  // namespace hmmkit
