#include "inference/robust/dependence.h"

#include <math.h>

#include "base/numbering.h"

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

bool nf_panel_structure_find(const nf_panel *panel, size_t rounds, nf_arena *arena,
                             nf_panel_structure *structure) {
  *structure =
      (nf_panel_structure){panel, NF_NEW(arena, uint32_t, rounds), nf_singletons(rounds, arena)};
  uint32_t *seen = NF_NEW(arena, uint32_t, panel->players); /* round + 1 */
  if (arena->failed) return false;
  for (uint32_t round = 0; round < rounds; round++) {
    if (round > 0)
      structure->period[round] = structure->period[round - 1] +
                                 (!panel->times || panel->times[round] != panel->times[round - 1]);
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

static nf_split split_by_keys(const splitter *s, nf_split_kind kind) {
  nf_numbering parts;
  if (!nf_number_keys(s->keys, s->count, s->arena, &parts)) return (nf_split){0};
  for (size_t p = 0; p < parts.count; p++) parts.first[p] = (uint32_t)s->keys[parts.first[p]];
  return (nf_split){kind, parts.count, parts.count ? parts.count - 1 : 0, parts.of, parts.first};
}

static nf_split split(const splitter *s, nf_split_kind kind) {
  for (size_t k = 0; k < s->count; k++)
    s->keys[k] = nf_part_label(s->structure, kind, s->rows[k], s->rounds[k]);
  return split_by_keys(s, kind);
}

/* Lazarus, Lewis, Stock and Watson's ν = ⌊0.4 T^⅔⌋ cosines. */
static nf_split as_series(nf_split periods) {
  periods.kind = NF_AS_SERIES;
  periods.degrees = (size_t)(0.4 * cbrt((double)periods.count * (double)periods.count) + 1e-9);
  if (periods.degrees > MOST_COSINES) periods.degrees = MOST_COSINES;
  return periods;
}

static nf_dependence one_way(nf_split way) {
  return (nf_dependence){way.degrees > 0, .way = {way}};
}

static nf_dependence two_ways(const splitter *s, nf_split first, nf_split second) {
  nf_dependence both = {2, {first, second}, first};
  if (first.degrees < second.degrees) both = (nf_dependence){2, {second, first}, first};
  if (both.way[1].degrees == 0) return one_way(both.way[1]);
  if (second.kind == NF_AS_SERIES) return both;
  for (size_t k = 0; k < s->count; k++) s->keys[k] = (uint64_t)first.part[k] << 32 | second.part[k];
  both.overlap = split_by_keys(s, NF_BY_ROW);
  /* Where one way is nested in the other, the coarser says it all. */
  return both.overlap.count == both.way[0].count ? one_way(both.way[1]) : both;
}

static nf_dependence choose(const splitter *s) {
  size_t declared = s->structure->panel->cluster_ways;
  if (declared > 0) {
    nf_split clusters = split(s, NF_BY_CLUSTER);
    return declared == 1 ? one_way(clusters) : two_ways(s, clusters, split(s, NF_BY_OTHER_CLUSTER));
  }
  if (s->count == 0 || s->rounds[0] == s->rounds[s->count - 1]) return one_way(split(s, NF_BY_ROW));
  nf_split groups = split(s, NF_BY_GROUP);
  if (groups.count >= FEWEST_GROUPS) return one_way(groups);
  nf_split periods = split(s, NF_BY_PERIOD);
  nf_split players = split(s, NF_BY_PLAYER);
  if (players.count >= FEWEST_PLAYERS) {
    if (periods.count < FEWEST_PERIODS) return one_way(players);
    return two_ways(s, players,
                    periods.count >= SHORTEST_PANEL_SERIES ? as_series(periods) : periods);
  }
  if (periods.count >= SHORTEST_SERIES) return one_way(as_series(periods));
  return one_way(periods.count >= FEWEST_PERIODS ? periods : split(s, NF_BY_ROW));
}

bool nf_dependence_of(const nf_panel_structure *structure, const uint32_t *rows,
                      const uint32_t *rounds, size_t count, nf_arena *arena,
                      nf_dependence *dependence) {
  splitter s = {structure, rows, rounds, count, arena, NF_NEW(arena, uint64_t, count)};
  if (s.keys) *dependence = choose(&s);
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
      {"periods", "taken as independent since they are too few for a series"},
      {"rows", "taken as independent since there are too few rounds to group them by"},
      {"periods", "since the rounds are one series, in which shocks may last"}};
  for (int w = 0; w < dependence->ways; w++) {
    const nf_split *way = &dependence->way[w];
    nf_text_printf(out, "%sa %s over %zu %s", w ? " and " : "",
                   way->kind == NF_AS_SERIES ? "cosine variance" : "jackknife", way->count,
                   words[way->kind].parts);
  }
  const nf_split *first = &dependence->way[0];
  if (dependence->ways == 1)
    nf_text_printf(out, " (t with %zu degree%s of freedom)", first->degrees,
                   nf_plural(first->degrees));
  bool panel = dependence->ways == 2 && first->kind > NF_BY_OTHER_CLUSTER;
  nf_text_printf(
      out, ", %s",
      panel ? "since many players share the parameters in one game" : words[first->kind].reason);
}
