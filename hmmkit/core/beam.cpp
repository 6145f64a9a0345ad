#include "beam.h"

#include <algorithm>
#include <utility>

namespace hmmkit {

BeamSearch::BeamSearch(const Graph& graph) : graph_(graph), first_null_(graph.states, int32_t(graph.nulls.size())) {
  std::vector<std::vector<Step>> leaving(graph.states);
  for (const Arc& arc : graph.emitting) leaving[arc.source].push_back({arc.target, arc.density, arc.weight});
  for (std::vector<Step>& own : leaving) {
    if (own.size() < 2) own.resize(2, {0, 0, kNever});
    const int32_t first = int32_t(other_steps_.size());
    other_steps_.insert(other_steps_.end(), own.begin() + 2, own.end());
    nodes_.push_back({{own[0], own[1]}, first, int32_t(other_steps_.size())});
  }
  for (int32_t a = int32_t(graph.nulls.size()) - 1; a >= 0; --a) first_null_[graph.nulls[a].source] = a;
}

// Whether a path is new to a state, or within the beam, is as good as random. So the busy loops do not branch on it.
template <class Join>
std::vector<double> BeamSearch::final_scores(Scores scores, double beam) const {
  const size_t states = graph_.states, nulls = graph_.nulls.size();
  std::vector<double> now(states, kNever), kept_scores(states + 1);
  std::vector<int32_t> active(states + 1), kept(states + 1);
  // A bit for each null arc that starts the list of a state that has been reached. As null arcs are in
  // topological order, one scan of the bits meets every state after all the ways into it.
  std::vector<uint64_t> pending(nulls / 64 + 1);
  size_t reached = 0;

  const auto reach = [&](int32_t state, double score) {
    const double old = now[state];
    now[state] = Join::join(old, score);
    active[reached] = state;
    reached += (old == kNever) & (score > kNever) & (reached < states);
  };
  const auto mark = [&](int32_t state) { pending[first_null_[state] / 64] |= uint64_t(1) << (first_null_[state] % 64); };
  const auto follow_nulls = [&](double threshold) {
    size_t count = 0;
    for (size_t i = 0; i < reached; ++i) {
      kept[count] = active[i];
      count += (now[active[i]] > threshold) & (size_t(first_null_[active[i]]) < nulls);
    }
    for (size_t i = 0; i < count; ++i) mark(kept[i]);
    for (size_t word = 0; word < pending.size(); ++word) {
      while (pending[word]) {
        const size_t first = word * 64 + __builtin_ctzll(pending[word]);
        pending[word] &= pending[word] - 1;
        for (size_t a = first; a < nulls && graph_.nulls[a].source == graph_.nulls[first].source; ++a) {
          const Arc& arc = graph_.nulls[a];
          if (!(now[arc.source] + arc.weight > threshold)) continue;
          reach(arc.target, now[arc.source] + arc.weight);
          mark(arc.target);
        }
      }
    }
  };

  double threshold = -beam;
  reach(0, 0);
  follow_nulls(threshold);
  for (int64_t t = 0; t < scores.rows; ++t) {
    size_t count = 0;
    for (size_t i = 0; i < reached; ++i) {
      kept[count] = active[i];
      kept_scores[count] = std::exchange(now[active[i]], kNever);
      count += kept_scores[count] > threshold;
    }
    reached = 0;
    const float* frame = scores[t];
    double best = kNever;
    for (size_t i = 0; i < count && scores.columns; ++i) {
      const Node& node = nodes_[kept[i]];
      const auto score_of = [&](const Step& step) { return kept_scores[i] + step.weight + frame[step.density]; };
      const double first = score_of(node.steps[0]), second = score_of(node.steps[1]);
      reach(node.steps[0].target, first);
      reach(node.steps[1].target, second);
      best = std::max(best, std::max(first, second));
      for (int32_t s = node.first_other; s < node.end_other; ++s) {
        const double score = score_of(other_steps_[s]);
        reach(other_steps_[s].target, score);
        best = std::max(best, score);
      }
    }
    follow_nulls(threshold = best - beam);
  }
  for (size_t i = 0; i < reached; ++i)
    if (!(now[active[i]] > threshold)) now[active[i]] = kNever;
  return now;
}

template std::vector<double> BeamSearch::final_scores<Best>(Scores, double) const;
template std::vector<double> BeamSearch::final_scores<Sum>(Scores, double) const;

}  // namespace hmmkit
