// The forward and Viterbi scores of a batch, in the log domain.
#include <utility>

#include "batch.h"

namespace hmmkit {
namespace {

inline Doubles log_add(Doubles a, Doubles b) {
  const Doubles high = larger(a, b), gap = (a > b ? b : a) - high;
  const Longs near = gap > splat(-37.0);  // Not when both are -inf and the gap is NaN.
  return any(near) ? (near ? high + log_one_plus(exp_negative(gap)) : high) : high;
}

template <class Join>
inline void search(const Graph& graph, const Batch& batch, const int32_t* finals, Matrix<double> out, Join join) {
  const Vectors<Doubles> scores(2 * size_t(graph.states)), frame(batch.scores.columns);
  Doubles *now = scores.data(), *before = now + graph.states;
  for (const Group& group : groups_of(batch)) {
    for (int64_t t = 0; t <= group.frames(); ++t) {
      std::swap(before, now);
      std::fill_n(now, graph.states, splat(kNever));
      if (t == 0) {
        now[0] = Doubles{};
      } else {
        group.read(t - 1, frame.data());
        for (const Arc& arc : graph.emitting)
          now[arc.target] = join(now[arc.target], before[arc.source] + arc.weight + frame[arc.density]);
      }
      for (const Arc& arc : graph.nulls) now[arc.target] = join(now[arc.target], now[arc.source] + arc.weight);
      for (int lane = 0; lane < group.size; ++lane)
        if (t == group.lengths[lane])
          for (int64_t f = 0; f < out.columns; ++f) out[group.sequences[lane]][f] = now[finals[f]][lane];
    }
  }
}

}  // namespace

void final_scores(const Graph& graph, const Batch& batch, const int32_t* finals, bool sum, Matrix<double> out) {
  vectorised([&] {
    if (sum)
      search(graph, batch, finals, out, [](const Doubles& a, const Doubles& b) { return log_add(a, b); });
    else
      search(graph, batch, finals, out, [](const Doubles& a, const Doubles& b) { return larger(a, b); });
  });
}

}  // namespace hmmkit
