/* hc4's passes over a block's rows: the weighted normal equations. */
#include "kernels/cpu/form/chunk.h"

/* Where one component's weighted sums go. */
typedef struct {
  const nf_tiled *coordinates, *ridge;
  nf_tiled *gram, *moment;
} weighing;

/* The variances 1/W and the noise u, [strips][NF_LONG_CHUNK][NF_STRIP], from the `columns`. A
 * `width` that is a small constant keeps the coordinates in registers. */
NF_INLINE void find_variances(const nf_chunk *part, int width, int rows, const weighing *to,
                              const double *columns, nf_vector *restrict variances,
                              nf_vector *restrict noise) {
  enum { MOST_ROWS = 4 };
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP) {
    for (int k = 0; k < part->count; k += rows) {
      nf_vector e[MOST_ROWS][NF_STRIP];
      int at = strip * NF_LONG_CHUNK + k * NF_STRIP;
      NF_UNROLL for (int r = 0; r < rows; r++) {
        int own = k + r < part->count ? k + r : k;
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) e[r][v] = noise[at + r * NF_STRIP + v] =
            part->amplitude[own] * nf_widen(part->draw[own], strip + v);
      }
      for (int i = 0; i < width; i++) {
        NF_UNROLL for (int r = 0; r < rows; r++) {
          NF_UNROLL for (int v = 0; v < NF_STRIP; v++) e[r][v] -=
              columns[i * NF_LONG_CHUNK + k + r] * nf_vector_at(to->coordinates + i, strip + v);
        }
      }
      NF_UNROLL for (int r = 0; r < rows; r++) {
        double inflation = part->inflation[k + r < part->count ? k + r : k];
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) variances[at + r * NF_STRIP + v] =
            inflation * e[r][v] * e[r][v] + nf_vector_at(to->ridge, strip + v);
      }
    }
  }
}

/* Turns those into W and Wu. A loop of its own, so that the divisions overlap. */
static void invert_variances(int count, nf_vector *restrict weights, nf_vector *restrict noise) {
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP) {
    for (int at = strip * NF_LONG_CHUNK; at < strip * NF_LONG_CHUNK + count * NF_STRIP; at += 2) {
      nf_vector both = 1.0 / (weights[at] * weights[at + 1]); /* two for one division */
      nf_vector pair[] = {both * weights[at + 1], both * weights[at]};
      NF_UNROLL for (int v = 0; v < 2; v++) noise[at + v] *= weights[at + v] = pair[v];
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
NF_INLINE void weigh_chunk(nf_tile *tile, const nf_chunk *part, int width, int rows,
                           const weighing *to) {
  double *products = tile->table;
  double *columns = products + NF_PANEL * NF_LONG_CHUNK;
  nf_vector *weights = nf_vectors(tile->chunk);
  nf_vector *weighted_noise = nf_vectors(tile->chunk + NF_LONG_CHUNK);
  for (int k = 0; k < part->count; k++) {
    for (int i = 0; i < width; i++) columns[i * NF_LONG_CHUNK + k] = part->rows[k * width + i];
  }
  find_variances(part, width, rows, to, columns, weights, weighted_noise);
  invert_variances(part->count, weights, weighted_noise);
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
      case 1: weigh_chunk(tile, &part, 1, 1, to); break;
      case 2: weigh_chunk(tile, &part, 2, 1, to); break;
      case 3: weigh_chunk(tile, &part, 3, 1, to); break;
      case 4: weigh_chunk(tile, &part, 4, 1, to); break;
      default: weigh_chunk(tile, &part, width, 4, to); break;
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
