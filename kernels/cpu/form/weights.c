/* hc4's passes over a block's rows: the weighted normal equations. */
#include "kernels/cpu/form/chunk.h"

/* Where one component's weighted sums go. */
typedef struct {
  const nf_tiled *coordinates, *ridge;
  nf_tiled *gram, *moment;
} weighing;

/* Two reciprocals for the price of one division. */
NF_INLINE void invert_pair(nf_vector pair[2]) {
  nf_vector both = 1.0 / (pair[0] * pair[1]);
  nf_vector first = both * pair[1];
  pair[1] = both * pair[0];
  pair[0] = first;
}

/* For rows so narrow that their sums stay in registers. */
NF_INLINE void weigh_narrow(const nf_chunk *part, int width, const weighing *to) {
  for (int pair = 0; pair < NF_VECTORS; pair += 2) {
    nf_vector gram[NF_WIDEST_IN_REGISTERS * (NF_WIDEST_IN_REGISTERS + 1) / 2][2] = {{{0}}};
    nf_vector moment[NF_WIDEST_IN_REGISTERS][2] = {{{0}}};
    for (int k = 0; k < part->count; k++) {
      const double *row = part->rows + k * width;
      nf_vector noise[2];
      nf_vector weight[2];
      NF_UNROLL for (int v = 0; v < 2; v++) {
        nf_vector e = noise[v] = part->amplitude[k] * nf_widen(part->draw[k], pair + v);
        NF_UNROLL for (int i = 0; i < width; i++) {
          e -= row[i] * nf_vector_at(to->coordinates + i, pair + v);
        }
        weight[v] = part->inflation[k] * e * e + nf_vector_at(to->ridge, pair + v);
      }
      invert_pair(weight);
      NF_UNROLL for (int i = 0; i < width; i++) {
        NF_UNROLL for (int v = 0; v < 2; v++) {
          nf_vector weighted = row[i] * weight[v];
          moment[i][v] += weighted * noise[v];
          NF_UNROLL for (int j = 0; j <= i; j++) gram[nf_packed(i, j)][v] += weighted * row[j];
        }
      }
    }
    NF_UNROLL for (int v = 0; v < 2; v++) {
      NF_UNROLL for (int i = 0; i < width; i++) nf_vectors(to->moment + i)[pair + v] +=
          moment[i][v];
      NF_UNROLL for (int i = 0; i < nf_packed(width, 0); i++) {
        nf_vectors(to->gram + i)[pair + v] += gram[i][v];
      }
    }
  }
}

/* W and Wu, [strips][NF_LONG_CHUNK][NF_STRIP], for several rows at a time to hide the latency. */
static void weights_of_wide(const nf_chunk *part, int width, const weighing *to,
                            const double *columns, nf_vector *weights, nf_vector *weighted_noise) {
  enum { ROWS = 4 };
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP) {
    for (int k = 0; k < part->count; k += ROWS) {
      nf_vector fitted[ROWS][NF_STRIP] = {{{0}}};
      for (int i = 0; i < width; i++) {
        NF_UNROLL for (int r = 0; r < ROWS; r++) {
          NF_UNROLL for (int v = 0; v < NF_STRIP; v++) fitted[r][v] +=
              columns[i * NF_LONG_CHUNK + k + r] * nf_vector_at(to->coordinates + i, strip + v);
        }
      }
      NF_UNROLL for (int r = 0; r < ROWS; r++) {
        if (k + r >= part->count) break;
        nf_vector noise[NF_STRIP];
        nf_vector weight[NF_STRIP];
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) {
          noise[v] = part->amplitude[k + r] * nf_widen(part->draw[k + r], strip + v);
          nf_vector e = noise[v] - fitted[r][v];
          weight[v] = part->inflation[k + r] * e * e + nf_vector_at(to->ridge, strip + v);
        }
        NF_UNROLL for (int v = 0; v < NF_STRIP; v += 2) invert_pair(&weight[v]);
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) {
          int at = strip * NF_LONG_CHUNK + (k + r) * NF_STRIP + v;
          weights[at] = weight[v];
          weighted_noise[at] = weight[v] * noise[v];
        }
      }
    }
  }
}

/* sums[j] += Σ_k table[j][k] × weights[k], for one strip of the lanes, whose weights lie together.
 */
NF_INLINE void add_panel(nf_tiled *sums, int strip, int columns, const double *table,
                         const nf_vector *weights, int count) {
  nf_vector sum[NF_PANEL][NF_STRIP];
  NF_UNROLL for (int j = 0; j < columns; j++) {
    NF_UNROLL for (int v = 0; v < NF_STRIP; v++) sum[j][v] = nf_vector_at(sums + j, strip + v);
  }
  _Pragma("GCC unroll 4") for (int k = 0; k < count; k++) {
    NF_UNROLL for (int j = 0; j < columns; j++) {
      NF_UNROLL for (int v = 0; v < NF_STRIP; v++) sum[j][v] +=
          table[j * NF_LONG_CHUNK + k] * weights[k * NF_STRIP + v];
    }
  }
  NF_UNROLL for (int j = 0; j < columns; j++) {
    NF_UNROLL for (int v = 0; v < NF_STRIP; v++) nf_vectors(sums + j)[strip + v] = sum[j][v];
  }
}

static void add_panels(nf_tiled *sums, int columns, const double *table, const nf_vector *weights,
                       int count) {
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP, weights += NF_LONG_CHUNK * NF_STRIP) {
    switch (columns) {
      case 1: add_panel(sums, strip, 1, table, weights, count); break;
      case 2: add_panel(sums, strip, 2, table, weights, count); break;
      case 3: add_panel(sums, strip, 3, table, weights, count); break;
      case 4: add_panel(sums, strip, 4, table, weights, count); break;
      case 5: add_panel(sums, strip, 5, table, weights, count); break;
      default: add_panel(sums, strip, NF_PANEL, table, weights, count); break;
    }
  }
}

/* The rows' outer products are made a panel at a time, so that only the weights fill the L1 cache.
 */
static void weigh_wide(nf_tile *tile, const nf_chunk *part, int width, const weighing *to) {
  double *products = tile->table;
  double *columns = products + NF_PANEL * NF_LONG_CHUNK;
  nf_vector *weights = nf_vectors(tile->chunk);
  nf_vector *weighted_noise = nf_vectors(tile->chunk + NF_LONG_CHUNK);
  for (int k = 0; k < part->count; k++) {
    for (int i = 0; i < width; i++) columns[i * NF_LONG_CHUNK + k] = part->rows[k * width + i];
  }
  weights_of_wide(part, width, to, columns, weights, weighted_noise);
  for (int j = 0; j < width; j += nf_panel_of(width - j))
    add_panels(to->moment + j, nf_panel_of(width - j), columns + j * NF_LONG_CHUNK, weighted_noise,
               part->count);
  for (int done = 0, all = nf_packed(width, 0), i = 0, j = 0; done < all;
       done += nf_panel_of(all - done)) {
    for (int p = 0; p < nf_panel_of(all - done); p++) {
      const nf_vector *left = (const nf_vector *)(columns + i * NF_LONG_CHUNK);
      const nf_vector *right = (const nf_vector *)(columns + j * NF_LONG_CHUNK);
      NF_UNROLL for (int v = 0; v < NF_LONG_CHUNK / NF_LANES;
                     v++)((nf_vector *)(products + p * NF_LONG_CHUNK))[v] = left[v] * right[v];
      j = j < i ? j + 1 : 0;
      i += j == 0;
    }
    add_panels(to->gram + done, nf_panel_of(all - done), products, weights, part->count);
  }
}

static void weigh_component(nf_tile *tile, int component, int width, const weighing *to) {
  for (size_t start = 0; start < tile->plan->block->observations; start += NF_LONG_CHUNK) {
    nf_chunk part;
    nf_open_chunk(tile, component, start, false, &part);
    switch (width) {
      case 1: weigh_narrow(&part, 1, to); break;
      case 2: weigh_narrow(&part, 2, to); break;
      case 3: weigh_narrow(&part, 3, to); break;
      case 4: weigh_narrow(&part, 4, to); break;
      default: weigh_wide(tile, &part, width, to); break;
    }
  }
}

/* Whether slack j's residuals vanish beside the ridge, as when its multiplier stays at zero. */
static bool slack_is_quiet(const nf_tile *tile, int j, const weighing *to) {
  bool quiet = !tile->plan->noisy[tile->plan->shape.decisions + j];
  double largest = tile->plan->largest_inflated_slack[j];
  for (int l = 0; l < NF_TILE && quiet; l++) {
    double multiplier = to->coordinates->lane[l];
    quiet = largest * multiplier * multiplier <= 0x1p-54 * to->ridge->lane[l];
  }
  return quiet;
}

/* A slack without noise has the residual −μs, and adds only Σ s²/(inflation·s²μ² + ridge). Four of
 * those fractions share one division. */
static void weigh_noiseless_slack(const nf_block *block, int j, const weighing *to) {
  size_t n = block->observations;
  const double *slack = block->slack + (size_t)j * n;
  const double *inflation = block->inflation + (size_t)(block->decisions + j) * n;
  nf_tiled load;
  nf_tiled sum = {{0}};
  NF_EACH_LANE(l)
  load.lane[l] = to->coordinates->lane[l] * to->coordinates->lane[l] / to->ridge->lane[l];
  for (size_t k = 0; k < n; k += 4) {
    double square[4];
    double inflated[4];
    for (size_t i = 0; i < 4; i++) {
      square[i] = k + i < n ? slack[k + i] * slack[k + i] : 0;
      inflated[i] = k + i < n ? square[i] * inflation[k + i] : 0;
    }
    NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) {
      nf_vector d[4];
      NF_UNROLL for (int i = 0; i < 4; i++) d[i] = inflated[i] * nf_vector_at(&load, v) + 1.0;
      nf_vector low = d[0] * d[1];
      nf_vector high = d[2] * d[3];
      nf_vectors(&sum)[v] += ((square[0] * d[1] + square[1] * d[0]) * high +
                              (square[2] * d[3] + square[3] * d[2]) * low) /
                             (low * high);
    }
  }
  NF_EACH_LANE(l) to->gram->lane[l] = sum.lane[l] / to->ridge->lane[l];
}

void nf_tile_weigh_rows(nf_tile *tile, const nf_tiled *ridge) {
  nf_shape shape = tile->plan->shape;
  weighing to = {tile->coordinates, ridge, tile->reduced_gram, tile->reduced_moment};
  for (int a = 0; a < shape.decisions && shape.width > 0; a++) {
    weigh_component(tile, a, shape.width, &to);
  }
  for (int j = 0; j < shape.slacks; j++) {
    int i = shape.width + j;
    to = (weighing){tile->coordinates + i, ridge, tile->reduced_gram + nf_packed(i, i),
                    tile->reduced_moment + i};
    if (slack_is_quiet(tile, j, &to)) {
      int f = nf_first_feature(shape, shape.decisions + j);
      double squares = tile->plan->cross[f * nf_features(shape) + f];
      NF_EACH_LANE(l) to.gram->lane[l] = squares / ridge->lane[l];
    } else if (!tile->plan->noisy[shape.decisions + j]) {
      weigh_noiseless_slack(tile->plan->block, j, &to);
    } else {
      weigh_component(tile, shape.decisions + j, 1, &to);
    }
  }
}
