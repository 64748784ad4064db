/* What the passes over a block's rows share. Nearly all of the bootstrap's time goes to them. */
#ifndef NF_KERNELS_CPU_CHUNK_H
#define NF_KERNELS_CPU_CHUNK_H

#include "kernels/common/draws.h"
#include "kernels/cpu/form/lanes.h"

enum { NF_WIDEST_IN_REGISTERS = 4 };

/* A run of rows of one component. */
typedef struct {
  int count;
  const nf_draw *draw[NF_LONG_CHUNK];
  const double *amplitude, *inflation;
  const double *rows; /* [count][width] */
} nf_chunk;

/* Normals are made in the first pass, and in later ones only if they were not stored. */
static inline void nf_open_chunk(nf_tile *tile, int component, size_t start, bool first_pass,
                                 nf_chunk *out) {
  const nf_block *block = tile->plan->block;
  size_t n = block->observations;
  size_t row = (size_t)component * n + start;
  out->count = (int)nf_smaller(first_pass ? NF_CHUNK : NF_LONG_CHUNK, n - start);
  out->amplitude = first_pass && block->root ? NULL : block->amplitude + row;
  out->inflation = first_pass ? NULL : block->inflation + row;
  out->rows = component < block->decisions ? block->basis + row * (size_t)block->width
                                           : block->slack + (row - (size_t)block->decisions * n);
  if (tile->problem->scheme == NF_SCHEME_ROUND) {
    for (int k = 0; k < out->count; k++)
      out->draw[k] = tile->draws + block->group[start + (size_t)k];
    return;
  }
  bool stored = tile->plan->stores_draws;
  uint64_t place = nf_row_draw(0, n, component) + start;
  nf_draw *draws = tile->draws + (stored ? place : (size_t)component * NF_LONG_CHUNK);
  if (tile->plan->noisy[component] && (first_pass || !stored)) {
    nf_tile_draw(tile, NF_NORMAL, block->first_draw + place, (size_t)out->count, draws);
  }
  for (int k = 0; k < out->count; k++) out->draw[k] = draws + k;
}

/* How many of the columns that are left to take next, so that no panel is very narrow. */
static inline int nf_panel_of(int left) {
  return left <= NF_PANEL ? left : left < 2 * NF_PANEL ? left / 2 : NF_PANEL;
}

/* One feature of a chunk's observations. */
typedef struct {
  const double *first;
  int stride;
} nf_feature_column;

static inline nf_feature_column nf_column_of_feature(const nf_block *block, size_t start,
                                                     int feature) {
  size_t n = block->observations;
  int width = block->width;
  int dense = block->decisions * width;
  if (feature >= dense)
    return (nf_feature_column){block->slack + (size_t)(feature - dense) * n + start, 1};
  size_t row = (size_t)(feature / width) * n + start;
  return (nf_feature_column){block->basis + row * (size_t)width + feature % width, width};
}

#endif
