/* The passes over a block's rows, where nearly all of the bootstrap's time goes. */
#include "kernels/common/draws.h"
#include "kernels/cpu/form/lanes.h"

enum { WIDEST_IN_REGISTERS = 4 };

/* A run of rows of one component. */
typedef struct {
  int count;
  const nf_draw *draw[NF_LONG_CHUNK];
  const double *amplitude, *inflation;
  const double *rows; /* [count][width] */
} chunk;

/* Normals are made in the first pass, and in later ones only if they were not stored. */
static void open_chunk(nf_tile *tile, int component, size_t start, bool first_pass, chunk *out) {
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

NF_INLINE void multiply_panel(nf_tiled *sums, int columns, const double *table, int stride,
                              const nf_tiled *weights, int count) {
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP) {
    nf_vector sum[NF_PANEL][NF_STRIP];
    NF_UNROLL for (int j = 0; j < columns; j++) {
      NF_UNROLL for (int v = 0; v < NF_STRIP; v++) sum[j][v] = nf_vector_at(sums + j, strip + v);
    }
    const double *row = table;
    for (int k = 0; k < count; k++, row += stride) {
      NF_UNROLL for (int j = 0; j < columns; j++) {
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) {
          sum[j][v] += row[j] * nf_vector_at(weights + k, strip + v);
        }
      }
    }
    NF_UNROLL for (int j = 0; j < columns; j++) {
      NF_UNROLL for (int v = 0; v < NF_STRIP; v++) nf_vectors(sums + j)[strip + v] = sum[j][v];
    }
  }
}

/* sums[j] += Σ_k table[k][j] × weights[k]: a matrix product with the replicates in the lanes. */
static void multiply(nf_tiled *sums, int columns, const double *table, int stride,
                     const nf_tiled *weights, int count) {
  for (int j = 0; j < columns;) {
    int left = columns - j;
    int panel = left <= NF_PANEL ? left : left < 2 * NF_PANEL ? left / 2 : NF_PANEL;
    switch (panel) {
      case 1: multiply_panel(sums + j, 1, table + j, stride, weights, count); break;
      case 2: multiply_panel(sums + j, 2, table + j, stride, weights, count); break;
      case 3: multiply_panel(sums + j, 3, table + j, stride, weights, count); break;
      case 4: multiply_panel(sums + j, 4, table + j, stride, weights, count); break;
      case 5: multiply_panel(sums + j, 5, table + j, stride, weights, count); break;
      default: multiply_panel(sums + j, NF_PANEL, table + j, stride, weights, count); break;
    }
    j += panel;
  }
}

/* One feature of a chunk's observations. */
typedef struct {
  const double *first;
  int stride;
} feature_column;

static feature_column column_of(const nf_block *block, size_t start, int feature) {
  size_t n = block->observations;
  int width = block->width;
  int dense = block->decisions * width;
  if (feature >= dense)
    return (feature_column){block->slack + (size_t)(feature - dense) * n + start, 1};
  size_t row = (size_t)(feature / width) * n + start;
  return (feature_column){block->basis + row * (size_t)width + feature % width, width};
}

/* Where one component's noise, its moments and its sum of squares go. */
typedef struct {
  nf_tiled *noise, *moments, *square;
} noise_sums;

/* Forms the noise, and while it is in registers adds its square and its moments with `count`
 * features. With a root the noise is the bare draws. */
NF_INLINE void sum_noise(const chunk *part, const feature_column *columns, int count,
                         const noise_sums *to) {
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP) {
    nf_vector moment[WIDEST_IN_REGISTERS][NF_STRIP];
    nf_vector square[NF_STRIP];
    NF_UNROLL for (int v = 0; v < NF_STRIP; v++) {
      square[v] = nf_vector_at(to->square, strip + v);
      NF_UNROLL for (int j = 0; j < count; j++) moment[j][v] =
          nf_vector_at(to->moments + j, strip + v);
    }
    for (int k = 0; k < part->count; k++) {
      const nf_draw *draw = part->draw[k];
      nf_vector noise[NF_STRIP];
      NF_UNROLL for (int v = 0; v < NF_STRIP; v++) noise[v] = nf_widen(draw, strip + v);
      if (part->amplitude) {
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) noise[v] *= part->amplitude[k];
      }
      NF_UNROLL for (int j = 0; j < count; j++) {
        double feature = columns[j].first[k * columns[j].stride];
        NF_UNROLL for (int v = 0; v < NF_STRIP; v++) moment[j][v] += feature * noise[v];
      }
      NF_UNROLL for (int v = 0; v < NF_STRIP; v++) {
        square[v] += noise[v] * noise[v];
        nf_vectors(to->noise + k)[strip + v] = noise[v];
      }
    }
    NF_UNROLL for (int v = 0; v < NF_STRIP; v++) {
      nf_vectors(to->square)[strip + v] = square[v];
      NF_UNROLL for (int j = 0; j < count; j++) nf_vectors(to->moments + j)[strip + v] =
          moment[j][v];
    }
  }
}

/* Adds component a's square, and its moments with the features first..end−1. Those past what the
 * registers hold come from `table`, or if that is NULL from the component's own rows. */
static void sum_component(nf_tile *tile, int a, size_t start, int first, int end,
                          const double *table) {
  chunk part;
  open_chunk(tile, a, start, true, &part);
  noise_sums to = {tile->chunk + a * NF_CHUNK,
                   tile->noise_moments + a * nf_features(tile->plan->shape) + first,
                   tile->noise_squares + nf_packed(a, a)};
  int all = end - first;
  int held = all < WIDEST_IN_REGISTERS ? all : WIDEST_IN_REGISTERS;
  feature_column columns[WIDEST_IN_REGISTERS] = {{0}};
  for (int j = 0; j < held; j++) columns[j] = column_of(tile->plan->block, start, first + j);
  switch (held) {
    case 0: sum_noise(&part, columns, 0, &to); break;
    case 1: sum_noise(&part, columns, 1, &to); break;
    case 2: sum_noise(&part, columns, 2, &to); break;
    case 3: sum_noise(&part, columns, 3, &to); break;
    default: sum_noise(&part, columns, WIDEST_IN_REGISTERS, &to); break;
  }
  if (all > held)
    multiply(to.moments + held, all - held, (table ? table : part.rows) + held, all, to.noise,
             part.count);
}

/* Turns the moments of the draws ε into those of u = root × ε. */
static void apply_root(nf_tile *tile) {
  const nf_block *block = tile->plan->block;
  int m = nf_components(block);
  int features = nf_features(tile->plan->shape);
  nf_tiled *mixed = tile->weight;
  for (int f = 0; f < features; f++) {
    nf_tiled_clear(mixed, m);
    for (int i = 0; i < m * m; i++) {
      nf_tiled_add(mixed + i / m, block->root[i], tile->noise_moments + i % m * features + f);
    }
    for (int a = 0; a < m; a++) tile->noise_moments[a * features + f] = mixed[a];
  }
  nf_tiled_clear(mixed, m * m);
  for (int i = 0; i < m * m; i++) {
    for (int c = 0, b = i % m; c < m; c++) {
      const nf_tiled *square = tile->noise_squares + (b > c ? nf_packed(b, c) : nf_packed(c, b));
      nf_tiled_add(mixed + i / m * m + c, block->root[i], square);
    }
  }
  nf_tiled_clear(tile->noise_squares, nf_packed(m, 0));
  for (int i = 0; i < m * m; i++) {
    for (int a = i / m; a < m; a++) {
      nf_tiled_add(tile->noise_squares + nf_packed(a, i / m), block->root[i],
                   mixed + a * m + i % m);
    }
  }
}

/* table[k] = the features of observation start + k, apart from those that sum_noise reads. */
static void tabulate_features(const nf_block *block, size_t start, int count, double *table,
                              int features) {
  for (int f = WIDEST_IN_REGISTERS; f < features; f++) {
    feature_column column = column_of(block, start, f);
    for (int k = 0; k < count; k++) table[k * features + f] = column.first[k * column.stride];
  }
}

/* table[k] = component a's amplitude × the features first..end−1 of observation start + k. */
static void tabulate_scaled(const nf_block *block, int a, size_t start, int count, int first,
                            int end, double *table) {
  size_t n = block->observations;
  const double *amplitude = block->amplitude + (size_t)a * n + start;
  int stride = end - first;
  for (int f = first; f < end;) {
    feature_column column = column_of(block, start, f);
    int run = f < block->decisions * block->width ? block->width : 1;
    int whole = run / NF_LANES * NF_LANES;
    for (int j = 0; j < whole; j += NF_LANES) {
      for (int k = 0; k < count; k++) {
        nf_vector piece;
        memcpy(&piece, column.first + k * column.stride + j, sizeof piece);
        piece *= amplitude[k];
        memcpy(table + k * stride + f - first + j, &piece, sizeof piece);
      }
    }
    for (int j = whole; j < run; j++) {
      for (int k = 0; k < count; k++)
        table[k * stride + f - first + j] = amplitude[k] * column.first[k * column.stride + j];
    }
    f += run;
  }
}

/* Where each observation has one sign for all its components, the moments are one matrix product
 * with the signs, and the squares are the same in every replicate. */
static void sum_signed_noise(nf_tile *tile, bool crossed) {
  const nf_block_plan *plan = tile->plan;
  const nf_block *block = plan->block;
  int m = nf_components(block);
  int features = nf_features(plan->shape);
  for (size_t start = 0; start < block->observations; start += NF_CHUNK) {
    int count = (int)nf_smaller(NF_CHUNK, block->observations - start);
    for (int k = 0; k < count; k++) {
      const nf_draw *draw = tile->draws + block->group[start + (size_t)k];
      NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) nf_vectors(tile->chunk + k)[v] =
          nf_widen(draw, v);
    }
    for (int a = 0; a < m; a++) {
      if (!plan->noisy[a]) continue;
      int first = crossed ? 0 : nf_first_feature(plan->shape, a);
      int end = crossed ? features : nf_first_feature(plan->shape, a + 1);
      tabulate_scaled(block, a, start, count, first, end, tile->table);
      multiply(tile->noise_moments + a * features + first, end - first, tile->table, end - first,
               tile->chunk, count);
    }
  }
  for (int i = 0; i < nf_packed(m, 0); i++)
    NF_EACH_LANE(l) tile->noise_squares[i].lane[l] = plan->amplitude_products[i];
}

void nf_tile_noise_moments(nf_tile *tile) {
  const nf_block_plan *plan = tile->plan;
  const nf_block *block = plan->block;
  int m = nf_components(block);
  int features = nf_features(plan->shape);
  bool crossed = tile->problem->structure == NF_NOISE_BLOCK;
  nf_tiled_clear(tile->noise_moments, m * features);
  nf_tiled_clear(tile->noise_squares, nf_packed(m, 0));
  if (plan->amplitude_products) {
    sum_signed_noise(tile, crossed);
    return;
  }
  for (size_t start = 0; start < block->observations; start += NF_CHUNK) {
    int count = (int)nf_smaller(NF_CHUNK, block->observations - start);
    if (crossed) tabulate_features(block, start, count, tile->table, features);
    for (int a = 0; a < m; a++) {
      if (!plan->noisy[a]) continue;
      if (!crossed) {
        sum_component(tile, a, start, nf_first_feature(plan->shape, a),
                      nf_first_feature(plan->shape, a + 1), NULL);
        continue;
      }
      sum_component(tile, a, start, 0, features, tile->table);
      for (int c = 0; c < a; c++) {
        if (!plan->noisy[c]) continue;
        nf_tiled_add_inner_product(tile->noise_squares + nf_packed(a, c),
                                   tile->chunk + a * NF_CHUNK, tile->chunk + c * NF_CHUNK, count);
      }
    }
  }
  if (block->root) apply_root(tile);
}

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
NF_INLINE void weigh_narrow(const chunk *part, int width, const weighing *to) {
  for (int pair = 0; pair < NF_VECTORS; pair += 2) {
    nf_vector gram[WIDEST_IN_REGISTERS * (WIDEST_IN_REGISTERS + 1) / 2][2] = {{{0}}};
    nf_vector moment[WIDEST_IN_REGISTERS][2] = {{{0}}};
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
static void weights_of_wide(const chunk *part, int width, const weighing *to, const double *columns,
                            nf_vector *weights, nf_vector *weighted_noise) {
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

static int panel_of(int left) {
  return left <= NF_PANEL ? left : left < 2 * NF_PANEL ? left / 2 : NF_PANEL;
}

/* The rows' outer products are made a panel at a time, so that only the weights fill the L1 cache.
 */
static void weigh_wide(nf_tile *tile, const chunk *part, int width, const weighing *to) {
  double *products = tile->table;
  double *columns = products + NF_PANEL * NF_LONG_CHUNK;
  nf_vector *weights = nf_vectors(tile->chunk);
  nf_vector *weighted_noise = nf_vectors(tile->chunk + NF_LONG_CHUNK);
  for (int k = 0; k < part->count; k++) {
    for (int i = 0; i < width; i++) columns[i * NF_LONG_CHUNK + k] = part->rows[k * width + i];
  }
  weights_of_wide(part, width, to, columns, weights, weighted_noise);
  for (int j = 0; j < width; j += panel_of(width - j))
    add_panels(to->moment + j, panel_of(width - j), columns + j * NF_LONG_CHUNK, weighted_noise,
               part->count);
  for (int done = 0, all = nf_packed(width, 0), i = 0, j = 0; done < all;
       done += panel_of(all - done)) {
    for (int p = 0; p < panel_of(all - done); p++) {
      const nf_vector *left = (const nf_vector *)(columns + i * NF_LONG_CHUNK);
      const nf_vector *right = (const nf_vector *)(columns + j * NF_LONG_CHUNK);
      NF_UNROLL for (int v = 0; v < NF_LONG_CHUNK / NF_LANES;
                     v++)((nf_vector *)(products + p * NF_LONG_CHUNK))[v] = left[v] * right[v];
      j = j < i ? j + 1 : 0;
      i += j == 0;
    }
    add_panels(to->gram + done, panel_of(all - done), products, weights, part->count);
  }
}

static void weigh_component(nf_tile *tile, int component, int width, const weighing *to) {
  for (size_t start = 0; start < tile->plan->block->observations; start += NF_LONG_CHUNK) {
    chunk part;
    open_chunk(tile, component, start, false, &part);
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
