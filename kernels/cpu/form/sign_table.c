/* Σ ±row, four rows at a time. Apart from the first one's sign, four rows have only eight signed
 * sums, so a replicate looks its own up. Here the features are in the lanes. */
#include "kernels/cpu/form/chunk.h"

enum {
  FEATURES = 16,
  PIECES = FEATURES / NF_LANES,
  TOGETHER = PIECES < 8 ? 8 / PIECES : 1, /* replicates, so that eight sums hide the latency */
  GROUPS = 12,
  ROWS = 4 * GROUPS
};

typedef struct {
  nf_vector piece[PIECES];
} strip;

/* Replicate l adds sign[q][l] × the sum at byte place[q][l] of all the groups' sums. */
typedef struct {
  _Alignas(64) double sign[GROUPS][NF_TILE];
  int place[GROUPS][NF_TILE];
} picks;

_Static_assert((int)FEATURES <= (int)NF_CHUNK, "a component's totals fit in its part of the chunk");

/* Rows past `count` repeat the last one's signs. */
static void pick(const nf_tile *tile, size_t start, int count, picks *out) {
  const uint32_t *group = tile->plan->block->group + start;
  for (int q = 0; 4 * q < count; q++) {
    const float *s[4];
    for (int i = 0; i < 4; i++)
      s[i] = tile->draws[group[4 * q + i < count ? 4 * q + i : count - 1]].lane;
    NF_EACH_LANE(l) {
      out->sign[q][l] = s[0][l];
      out->place[q][l] =
          (8 * q + 4 * (s[1][l] != s[0][l]) + 2 * (s[2][l] != s[0][l]) + (s[3][l] != s[2][l])) *
          (int)sizeof(strip);
    }
  }
}

static void gather(const nf_block *block, size_t start, int count, int first, int end,
                   strip *rows) {
  for (int f = first; f < end;) {
    nf_feature_column column = nf_column_of_feature(block, start, f);
    bool whole = f + NF_LANES <= end && f < block->decisions * block->width &&
                 f % block->width + NF_LANES <= block->width;
    double *to = (double *)rows + (f - first);
    for (int k = 0; whole && k < count; k++)
      memcpy(to + k * FEATURES, column.first + k * column.stride, sizeof(nf_vector));
    for (int k = 0; !whole && k < count; k++) to[k * FEATURES] = column.first[k * column.stride];
    f += whole ? NF_LANES : 1;
  }
}

/* sums[q] = a ± b ± (c ± d), for the group's rows times their amplitudes. */
static void combine(const strip *rows, const double *amplitude, int count, strip *sums) {
  for (int k = 0; k < count; k += 4, rows += 4, sums += 8) {
    double scale[4];
    NF_UNROLL for (int i = 0; i < 4; i++) scale[i] = k + i < count ? amplitude[k + i] : 0;
    NF_UNROLL for (int v = 0; v < PIECES; v++) {
      nf_vector a = scale[0] * rows[0].piece[v];
      nf_vector b = scale[1] * rows[1].piece[v];
      nf_vector c = scale[2] * rows[2].piece[v];
      nf_vector d = scale[3] * rows[3].piece[v];
      nf_vector front[] = {a + b, a - b};
      nf_vector back[] = {c + d, c - d};
      NF_UNROLL for (int i = 0; i < 8; i++) sums[i].piece[v] =
          i & 2 ? front[i / 4] - back[i % 2] : front[i / 4] + back[i % 2];
    }
  }
}

static void look_up(const strip *sums, const picks *p, int groups, strip *totals) {
  for (int l = 0; l < NF_TILE; l += TOGETHER) {
    nf_vector total[TOGETHER][PIECES];
    NF_UNROLL for (int r = 0; r < TOGETHER; r++) {
      NF_UNROLL for (int v = 0; v < PIECES; v++) total[r][v] = totals[l + r].piece[v];
    }
    _Pragma("GCC unroll 4") for (int q = 0; q < groups; q++) {
      NF_UNROLL for (int r = 0; r < TOGETHER; r++) {
        const nf_vector *sum = (const nf_vector *)((const char *)sums + p->place[q][l + r]);
        NF_UNROLL for (int v = 0; v < PIECES; v++) total[r][v] += p->sign[q][l + r] * sum[v];
      }
    }
    NF_UNROLL for (int r = 0; r < TOGETHER; r++) {
      NF_UNROLL for (int v = 0; v < PIECES; v++) totals[l + r].piece[v] = total[r][v];
    }
  }
}

void nf_tile_sum_by_sign_table(nf_tile *tile, int first, int end, int first_feature,
                               int end_feature) {
  const nf_block *block = tile->plan->block;
  size_t n = block->observations;
  int features = nf_features(tile->plan->shape);
  strip *totals = (strip *)tile->chunk; /* [components][NF_TILE] */
  strip rows[ROWS] = {0};
  _Alignas(64) strip sums[8 * GROUPS];
  picks chosen;
  for (int f = first_feature; f < end_feature; f += FEATURES) {
    int width = end_feature - f < FEATURES ? end_feature - f : FEATURES;
    nf_tiled_clear(tile->chunk + first * FEATURES, (end - first) * FEATURES);
    for (size_t start = 0; start < n; start += ROWS) {
      int count = (int)nf_smaller(ROWS, n - start);
      pick(tile, start, count, &chosen);
      gather(block, start, count, f, f + width, rows);
      for (int a = first; a < end; a++) {
        if (!tile->plan->noisy[a]) continue;
        combine(rows, block->amplitude + (size_t)a * n + start, count, sums);
        look_up(sums, &chosen, (count + 3) / 4, totals + a * NF_TILE);
      }
    }
    for (int a = first; a < end; a++) {
      const double *own = (const double *)(totals + a * NF_TILE);
      for (int i = 0; i < width * NF_TILE; i++)
        tile->noise_moments[a * features + f + i / NF_TILE].lane[i % NF_TILE] =
            own[i % NF_TILE * FEATURES + i / NF_TILE];
    }
  }
}
