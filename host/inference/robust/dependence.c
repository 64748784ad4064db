#include "inference/robust/dependence.h"

#include <math.h>

#include <stdlib.h>
#include "base/numbering.h"
#include "inference/robust/neighbourhoods.h"
#include "kernels/common/shared.h"

/* The fewest groups, players and periods that each way is worth. A series of fewer periods would
 * leave one degree of freedom. */
enum {
  FEWEST_GROUPS = 5,
  FEWEST_PLAYERS = 8,
  FEWEST_PERIODS = 5,
  SHORTEST_SERIES = 12,
  SHORTEST_PANEL_SERIES = 50
};
/* More would cost time, and hardly steady the variance. */
enum { MOST_COSINES = 1024 };

/* The groupings over which the utility sums decisions, as a kernel's bits. */
static int strategic_groupings(const nf_compiled_model *compiled) {
  int bits = 0;
  for (const nf_node *node = compiled->graph.nodes;
       node < compiled->graph.nodes + compiled->graph.count; node++) {
    if ((node->operation == NF_SUM || node->operation == NF_PAIRS) &&
        (node->moving || node->observes))
      bits |= node->index & NF_GROUP_BITS;
  }
  return bits;
}

static uint32_t *find_components(const nf_game *game, size_t rows, nf_arena *arena) {
  const nf_panel *panel = game->panel;
  int bits = strategic_groupings(game->compiled);
  uint32_t *component = bits || panel->network ? nf_singletons(panel->players, arena) : NULL;
  for (int g = 0; component && g < NF_GROUPINGS; g++) {
    for (size_t row = 0; bits >> g & 1 && row < rows; row++)
      nf_unite(component, panel->player[row], panel->player[game->leaders[g][row]]);
  }
  for (uint32_t player = 0; component && panel->network && player < panel->players; player++) {
    const nf_adjacency *links = &panel->network->out;
    for (size_t link = links->start[player]; link < links->start[player + 1]; link++)
      nf_unite(component, player, links->other[link]);
  }
  for (uint32_t player = 0; component && player < panel->players; player++)
    component[player] = nf_root(component, player);
  return component;
}

bool nf_panel_structure_find(const nf_game_view *view, size_t rounds, nf_arena *arena,
                             nf_panel_structure *structure) {
  const nf_panel *panel = view->game->panel;
  *structure = (nf_panel_structure){panel,
                                    panel->ordered,
                                    nf_panel_periods(panel, rounds, arena),
                                    nf_singletons(rounds, arena),
                                    find_components(view->game, panel->round_start[rounds], arena),
                                    rounds == view->rounds ? view->half_life : 0,
                                    view->age,
                                    view->game->levels};
  uint32_t *seen = NF_NEW(arena, uint32_t, panel->players); /* round + 1 */
  if (arena->failed) return false;
  for (uint32_t round = 0; round < rounds; round++) {
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (seen[panel->player[row]]) nf_unite(structure->group, seen[panel->player[row]] - 1, round);
      seen[panel->player[row]] = round + 1;
    }
  }
  for (uint32_t round = 0; round < rounds; round++)
    structure->group[round] = nf_root(structure->group, round);
  return true;
}

uint32_t nf_part_label(const nf_panel_structure *structure, nf_split_kind kind, size_t row,
                       size_t round) {
  switch (kind) {
    case NF_BY_CLUSTER:
    case NF_BY_OTHER_CLUSTER: return structure->panel->cluster[kind == NF_BY_OTHER_CLUSTER][row];
    case NF_BY_GROUP: return structure->group[round];
    case NF_BY_COMPONENT: return structure->component[structure->panel->player[row]];
    case NF_BY_DISTANCE:
    case NF_BY_PLAYER: return structure->panel->player[row];
    case NF_BY_ROW: return (uint32_t)row;
    default: return structure->period[round];
  }
}

typedef struct {
  const nf_panel_structure *structure;
  const uint32_t *rows, *rounds;
  size_t count;
  nf_arena *arena;
  uint64_t *keys;
} splitter;

/* Under a half-life, an observation's share of the variance goes with its weight's square. */
static double squared_weight(const splitter *s, size_t k) {
  return exp2(-2 * s->structure->age[s->rounds[k]] / s->structure->half_life);
}

/* Satterthwaite's degrees of freedom, for parts that then weigh unequally. */
static size_t discounted_degrees(const splitter *s, const nf_numbering *parts) {
  double *masses = NF_NEW(s->arena, double, parts->count);
  double sum = 0;
  double squares = 0;
  for (size_t k = 0; masses && k < s->count; k++) masses[parts->of[k]] += squared_weight(s, k);
  for (size_t p = 0; masses && p < parts->count; p++) {
    sum += masses[p];
    squares += masses[p] * masses[p];
  }
  return squares > 0 ? (size_t)fmax(sum * sum / squares - 0.5, 1) : 1;
}

static nf_split split_by_keys(const splitter *s, nf_split_kind kind) {
  nf_numbering parts;
  if (!nf_number_keys(s->keys, s->count, s->arena, &parts)) return (nf_split){0};
  for (size_t p = 0; p < parts.count; p++) parts.first[p] = (uint32_t)s->keys[parts.first[p]];
  size_t degrees = parts.count ? parts.count - 1 : 0;
  if (s->structure->half_life > 0) degrees = nf_smaller(degrees, discounted_degrees(s, &parts));
  return (nf_split){.kind = kind, parts.count, degrees, parts.of, parts.first};
}

static nf_split split(const splitter *s, nf_split_kind kind) {
  for (size_t k = 0; k < s->count; k++)
    s->keys[k] = nf_part_label(s->structure, kind, s->rows[k], s->rounds[k]);
  return split_by_keys(s, kind);
}

/* Under a half-life the cosines run over the share of the variance that has accrued, and not over
 * time. Returns Kish's effective number of periods. */
static double change_time(const splitter *s, nf_split *periods) {
  double sum = 0;
  double squares = 0;
  double *weights = NF_NEW(s->arena, double, periods->count);
  uint32_t *place = NF_NEW(s->arena, uint32_t, periods->count);
  if (s->arena->failed || !periods->part) return 0;
  for (size_t k = 0; k < s->count; k++) weights[periods->part[k]] = squared_weight(s, k);
  for (size_t p = 0; p < periods->count; p++) {
    sum += sqrt(weights[p]);
    squares += weights[p];
  }
  double accrued = 0;
  for (size_t p = 0; p < periods->count; p++) {
    place[p] = (uint32_t)fmin((accrued + weights[p] / 2) / squares * (double)periods->count,
                              (double)periods->count - 1);
    accrued += weights[p];
  }
  for (size_t k = 0; k < s->count; k++) periods->part[k] = place[periods->part[k]];
  return sum * sum / squares;
}

/* Lazarus, Lewis, Stock and Watson's ν = ⌊0.4 T^⅔⌋ cosines. */
static nf_split as_series(const splitter *s, nf_split periods) {
  double *ranks = s->structure->panel->clock ? NF_NEW(s->arena, double, periods.count) : NULL;
  for (size_t p = 0; ranks && p < periods.count; p++) ranks[p] = periods.label[p];
  s->arena->failed |= ranks && !nf_rank_values(ranks, periods.count);
  for (size_t k = 0; ranks && periods.part && !s->arena->failed && k < s->count; k++)
    periods.part[k] = (uint32_t)ranks[periods.part[k]];
  periods.kind = NF_AS_SERIES;
  double count = s->structure->half_life > 0 ? change_time(s, &periods) : (double)periods.count;
  periods.degrees = nf_larger((size_t)(0.4 * cbrt(count * count) + 1e-9), 1);
  if (periods.degrees > MOST_COSINES) periods.degrees = MOST_COSINES;
  return periods;
}

static nf_dependence one_way(nf_split way) {
  return (nf_dependence){way.degrees > 0, .way = {way}};
}

static nf_split cells_of(const splitter *s, nf_split first, nf_split second) {
  for (size_t k = 0; first.part && second.part && k < s->count; k++)
    s->keys[k] = (uint64_t)first.part[k] << 32 | second.part[k];
  return split_by_keys(s, NF_BY_ROW);
}

static nf_dependence two_ways(nf_split first, nf_split second, nf_split overlap) {
  nf_dependence both = {2, {first, second}, overlap};
  if (first.degrees < second.degrees) both = (nf_dependence){2, {second, first}, overlap};
  return both.way[1].degrees == 0 ? one_way(both.way[1]) : both;
}

/* Where one way is nested in the other, the coarser says it all. */
static nf_dependence crossed(const splitter *s, nf_split first, nf_split second) {
  nf_dependence both = two_ways(first, second, cells_of(s, first, second));
  return both.ways == 2 && both.overlap.count == both.way[0].count ? one_way(both.way[1]) : both;
}

/* Units that never meet may still share a period's shock. */
static nf_dependence with_periods(const splitter *s, nf_split units, nf_split periods) {
  if (periods.count < FEWEST_PERIODS) return one_way(units);
  nf_split cells = cells_of(s, units, periods);
  if (cells.count == periods.count && units.kind != NF_BY_PLAYER) return one_way(units);
  if (s->structure->ordered && periods.count >= SHORTEST_PANEL_SERIES)
    return two_ways(units, as_series(s, periods), units);
  return units.kind == NF_BY_PLAYER ? crossed(s, units, periods) : two_ways(units, periods, cells);
}

static bool is_even(const splitter *s, nf_split parts, size_t fewest) {
  uint32_t *sizes = parts.count >= fewest ? NF_NEW(s->arena, uint32_t, parts.count) : NULL;
  bool even = sizes;
  for (size_t k = 0; even && k < s->count; k++)
    even = 3 * (size_t)++sizes[parts.part[k]] <= s->count;
  return even;
}

static nf_dependence within_one_game(const splitter *s, nf_split players) {
  const nf_network *network = s->structure->panel->network;
  nf_split near = players;
  near.kind = NF_BY_DISTANCE;
  near.radius =
      network ? nf_find_neighbourhoods(network, players.label, players.count, s->arena, &near.near)
              : 0;
  if (near.radius == 0) return one_way(players);
  near.degrees =
      nf_smaller(players.count * players.count / near.near.start[players.count], players.count) - 1;
  return two_ways(players, near, players);
}

static nf_dependence choose(const splitter *s) {
  size_t declared = s->structure->panel->cluster_ways;
  if (declared > 0) {
    nf_split clusters = split(s, NF_BY_CLUSTER);
    return declared == 1 ? one_way(clusters) : crossed(s, clusters, split(s, NF_BY_OTHER_CLUSTER));
  }
  if (s->count == 0) return one_way(split(s, NF_BY_ROW));
  nf_split groups = split(s, NF_BY_GROUP);
  nf_split periods = split(s, NF_BY_PERIOD);
  if (groups.count >= FEWEST_GROUPS) return with_periods(s, groups, periods);
  nf_split components = s->structure->component ? split(s, NF_BY_COMPONENT) : (nf_split){0};
  if (is_even(s, components, periods.count < FEWEST_PERIODS ? FEWEST_GROUPS : FEWEST_PLAYERS))
    return with_periods(s, components, periods);
  bool one_round = s->rounds[0] == s->rounds[s->count - 1];
  if (one_round && !s->structure->panel->network) return one_way(split(s, NF_BY_ROW));
  nf_split players = split(s, NF_BY_PLAYER);
  if (players.count >= FEWEST_PLAYERS)
    return periods.count < FEWEST_PERIODS ? within_one_game(s, players)
                                          : with_periods(s, players, periods);
  if (s->structure->ordered && periods.count >= SHORTEST_SERIES)
    return one_way(as_series(s, periods));
  bool rows_are_rounds = periods.count == s->count && s->structure->panel->largest_round == 1 &&
                         !s->structure->ordered;
  return one_way(periods.count >= FEWEST_PERIODS && !rows_are_rounds ? periods
                                                                     : split(s, NF_BY_ROW));
}

bool nf_dependence_of(const nf_panel_structure *structure, const uint32_t *rows,
                      const uint32_t *rounds, size_t count, nf_arena *arena,
                      nf_dependence *dependence) {
  splitter s = {structure, rows, rounds, count, arena, NF_NEW(arena, uint64_t, count)};
  if (s.keys) *dependence = choose(&s);
  return !arena->failed;
}

bool nf_series_of(const nf_panel_structure *structure, const uint32_t *rows, const uint32_t *rounds,
                  size_t count, nf_arena *arena, nf_split *series) {
  splitter s = {structure, rows, rounds, count, arena, NF_NEW(arena, uint64_t, count)};
  nf_split periods = s.keys ? split(&s, NF_BY_PERIOD) : (nf_split){0};
  if (!arena->failed) *series = as_series(&s, periods);
  return !arena->failed;
}

void nf_dependence_describe(const nf_dependence *dependence, nf_text *out) {
  static const struct {
    const char *parts, *reason;
  } words[NF_SPLIT_KINDS] = {
      {"clusters", "as columns.cluster declares"},
      {"clusters", "as columns.cluster declares"},
      {"groups", "since they share no player"},
      {"players", "since a player's rounds may be alike and the periods are few"},
      {"periods", "taken as independent since they are too few for a series, or have no order"},
      {"rows", "taken as independent since no order or group ties them"},
      {"groups", "since their players meet only each other"},
      {"periods", "since the rounds are one series, in which shocks may last"},
      {"players", ""}};
  for (int w = 0; w < dependence->ways; w++) {
    const nf_split *way = &dependence->way[w];
    if (way->kind == NF_BY_DISTANCE) {
      nf_text_printf(out, " and a network HAC variance within %zu link%s", way->radius,
                     nf_plural(way->radius));
    } else {
      nf_text_printf(out, "%sa %s over %zu %s", w ? " and " : "",
                     way->kind == NF_AS_SERIES ? "HAC variance (cosines)" : "jackknife", way->count,
                     words[way->kind].parts);
    }
  }
  const nf_split *first = &dependence->way[0];
  if (dependence->ways == 1)
    nf_text_printf(out, " (t with %s%zu degree%s of freedom)",
                   first->kind == NF_AS_SERIES ? "up to " : "", first->degrees,
                   nf_plural(first->degrees));
  bool of_players = first->kind == NF_BY_PLAYER || dependence->way[1].kind == NF_BY_PLAYER;
  nf_text_printf(out, ", %s",
                 dependence->ways < 2 || first->kind <= NF_BY_OTHER_CLUSTER
                     ? words[first->kind].reason
                 : of_players ? "since many players share the parameters in one game"
                              : "since groups that never meet may still share a period's shock");
}
