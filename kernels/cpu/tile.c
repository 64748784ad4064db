#include "kernels/cpu/tile.h"

#include <stdlib.h>
#include <string.h>

/* Hands out consecutive pieces of one allocation. With a NULL base it only counts. */
typedef struct {
  char *base;
  size_t used;
} carver;

static void *carve(carver *from, size_t count, size_t item_size) {
  char *piece = from->base ? from->base + from->used : NULL;
  from->used += (count * item_size + 63) / 64 * 64;
  return piece;
}

static void lay_out(nf_tile *tile, nf_tile_extent most, carver *from) {
  size_t m = most.components;
  size_t p = most.columns;
  size_t reduced = p + m;
  tile->draws = carve(from, most.draws, sizeof(nf_draw));
  tile->chunk = carve(from, nf_larger(m * NF_CHUNK, 2 * NF_LONG_CHUNK), sizeof(nf_tiled));
  tile->table = carve(from, nf_larger(NF_CHUNK * most.features, NF_LONG_CHUNK * (p + NF_PANEL)),
                      sizeof(double));
  tile->noise_moments = carve(from, m * most.features, sizeof(nf_tiled));
  tile->noise_squares = carve(from, m * (m + 1) / 2, sizeof(nf_tiled));
  tile->covariance = carve(from, m * (m + 1) / 2, sizeof(nf_tiled));
  tile->weight = carve(from, m * m, sizeof(nf_tiled));
  tile->coordinates = carve(from, reduced, sizeof(nf_tiled));
  tile->reduced_gram = carve(from, reduced * (reduced + 1) / 2, sizeof(nf_tiled));
  tile->reduced_moment = carve(from, reduced, sizeof(nf_tiled));
  tile->gram = carve(from, p * (p + 1) / 2, sizeof(nf_tiled));
  tile->target = carve(from, p, sizeof(nf_tiled));
  tile->step = carve(from, p, sizeof(nf_tiled));
  tile->spare = carve(from, p, sizeof(nf_tiled));
  tile->face = carve(from, 1, sizeof(nf_face));
  tile->face_rows = carve(from, NF_FACE * p, sizeof(nf_tiled));
  tile->scalar_work = carve(from, p * p + p + most.solver, sizeof(double));
  for (int l = 0; l < NF_TILE; l++) tile->active[l].members = carve(from, p + 1, sizeof(int));
}

nf_tile *nf_tile_create(const nf_problem *problem, nf_tile_extent most) {
  nf_tile tile = {.problem = problem, .drawn_for = UINT64_MAX};
  carver count = {0};
  (void)carve(&count, 1, sizeof tile);
  lay_out(&tile, most, &count);
  carver from = {.base = aligned_alloc(64, count.used)};
  if (!from.base) return NULL;
  memset(from.base, 0, count.used);
  nf_tile *placed = carve(&from, 1, sizeof tile);
  lay_out(&tile, most, &from);
  *placed = tile;
  return placed;
}
