#include "graph.h"

#include <algorithm>
#include <numeric>

namespace hmmkit {
namespace {

// Kahn's topological sort: a state's arcs are released once all the arcs into it have been.
std::vector<Arc> in_topological_order(const std::vector<Arc>& nulls, int32_t states) {
  std::vector<int32_t> waiting(states, 0), first(states, -1), next(nulls.size());
  for (int32_t a = int32_t(nulls.size()) - 1; a >= 0; --a) {
    ++waiting[nulls[a].target];
    next[a] = first[nulls[a].source];
    first[nulls[a].source] = a;
  }
  std::vector<Arc> order;
  const auto release = [&](int32_t state) {
    for (int32_t a = first[state]; a >= 0; a = next[a]) order.push_back(nulls[a]);
  };
  for (int32_t state = 0; state < states; ++state)
    if (waiting[state] == 0) release(state);
  for (size_t done = 0; done < order.size(); ++done)
    if (--waiting[order[done].target] == 0) release(order[done].target);
  require(order.size() == nulls.size(), "null arcs form a cycle");
  return order;
}

}  // namespace

Graph::Graph(int32_t states, int64_t arcs, const int32_t* sources, const int32_t* targets, const double* weights,
             const int32_t* labels)
    : states(states), arcs(arcs) {
  require(states >= 2, "a graph needs an entry and an exit");
  require(arcs <= std::numeric_limits<int32_t>::max(), "too many arcs");
  for (int32_t a = 0; a < arcs; ++a) {
    const Arc arc{sources[a], targets[a], labels[a], a, weights[a]};
    require(arc.source >= 0 && arc.source < states && arc.target >= 0 && arc.target < states,
            "an arc names a state that does not exist");
    require(arc.density < std::numeric_limits<int32_t>::max(), "an arc names a density that does not exist");
    require(arc.weight < -kNever, "an arc's weight is NaN or +inf");
    if (arc.weight == kNever) continue;
    (arc.density < 0 ? nulls : emitting).push_back(arc);
    densities = std::max(densities, arc.density + 1);
  }
  nulls = in_topological_order(nulls, states);
  std::stable_sort(emitting.begin(), emitting.end(), [](const Arc& a, const Arc& b) { return a.target < b.target; });
  first_into.resize(size_t(states) + 1);
  for (const Arc& arc : emitting) ++first_into[arc.target + 1];
  std::partial_sum(first_into.begin(), first_into.end(), first_into.begin());
}

}  // namespace hmmkit
