#include "inference/robust/neighbourhoods.h"

#include <math.h>
#include <string.h>

/* The most that a neighbourhood holds on average: in all, and as a share of the players. */
#define LARGEST 100.0
#define LARGEST_SHARE 0.2
enum { LONGEST_RADIUS = 8 };

typedef struct {
  const nf_network *network;
  const uint32_t *players;
  size_t count;
  uint32_t *place, *seen, *queue; /* [the network's players]; the first two hold a number + 1 */
} search;

/* Breadth first. Returns how many pairs there are, or a number above `most`. */
static size_t visit(const search *s, size_t radius, size_t most, const nf_members *near) {
  size_t pairs = 0;
  memset(s->seen, 0, s->network->players * sizeof *s->seen);
  for (uint32_t i = 0; i < s->count && pairs <= most; i++) {
    size_t end = 1;
    s->seen[s->queue[0] = s->players[i]] = i + 1;
    for (size_t depth = 0, next = 0; depth < radius; depth++) {
      for (size_t layer = end; next < layer; next++) {
        for (int way = 0; way < 2; way++) {
          const nf_adjacency *links = way ? &s->network->in : &s->network->out;
          for (size_t link = links->start[s->queue[next]]; link < links->start[s->queue[next] + 1];
               link++) {
            if (s->seen[links->other[link]] != i + 1)
              s->seen[s->queue[end++] = links->other[link]] = i + 1;
          }
        }
      }
    }
    for (size_t k = 0; k < end; k++) {
      if (near && s->place[s->queue[k]]) near->members[pairs] = s->place[s->queue[k]] - 1;
      pairs += s->place[s->queue[k]] > 0;
    }
    if (near) near->start[i + 1] = (uint32_t)pairs;
  }
  return pairs;
}

size_t nf_find_neighbourhoods(const nf_network *network, const uint32_t *players, size_t count,
                              nf_arena *arena, nf_members *near) {
  nf_arena scratch = {0};
  search s = {network,
              players,
              count,
              NF_NEW(&scratch, uint32_t, network->players),
              NF_NEW(&scratch, uint32_t, network->players),
              NF_NEW(&scratch, uint32_t, network->players)};
  arena->failed |= scratch.failed;
  for (uint32_t i = 0; i < count && !arena->failed; i++) s.place[players[i]] = i + 1;
  double n = (double)count;
  size_t radius = 0;
  size_t pairs = count;
  while (radius < LONGEST_RADIUS && !arena->failed) {
    size_t most =
        (size_t)(n * fmin(fmin(LARGEST, LARGEST_SHARE * n), radius ? 1.5 * sqrt(n) : INFINITY));
    size_t more = visit(&s, radius + 1, most, NULL);
    if (more > most || more == pairs) break;
    pairs = more;
    radius++;
  }
  if (radius > 0)
    *near = (nf_members){.start = NF_NEW(arena, uint32_t, count + 1),
                         .members = NF_NEW(arena, uint32_t, pairs)};
  if (radius > 0 && !arena->failed) (void)visit(&s, radius, pairs, near);
  nf_arena_free(&scratch);
  return arena->failed ? 0 : radius;
}
