/* The first pass over a block's rows: the noise's moments and squares. */
#include "kernels/cpu/form/chunk.h"

enum { WORTH_SIGN_TABLE = 10 }; /* features */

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
    int panel = nf_panel_of(columns - j);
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

/* Where one component's noise, its moments and its sum of squares go. */
typedef struct {
  nf_tiled *noise, *moments, *square;
} noise_sums;

/* Forms the noise, and while it is in registers adds its square and its moments with `count`
 * features. With a root the noise is the bare draws. */
NF_INLINE void sum_noise(const nf_chunk *part, const nf_feature_column *columns, int count,
                         const noise_sums *to) {
  for (int strip = 0; strip < NF_VECTORS; strip += NF_STRIP) {
    nf_vector moment[NF_WIDEST_IN_REGISTERS][NF_STRIP];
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
  nf_chunk part;
  nf_open_chunk(tile, a, start, true, &part);
  noise_sums to = {tile->chunk + a * NF_CHUNK,
                   tile->noise_moments + a * nf_features(tile->plan->shape) + first,
                   tile->noise_squares + nf_packed(a, a)};
  int all = end - first;
  int held = all < NF_WIDEST_IN_REGISTERS ? all : NF_WIDEST_IN_REGISTERS;
  nf_feature_column columns[NF_WIDEST_IN_REGISTERS] = {{0}};
  for (int j = 0; j < held; j++)
    columns[j] = nf_column_of_feature(tile->plan->block, start, first + j);
  switch (held) {
    case 0: sum_noise(&part, columns, 0, &to); break;
    case 1: sum_noise(&part, columns, 1, &to); break;
    case 2: sum_noise(&part, columns, 2, &to); break;
    case 3: sum_noise(&part, columns, 3, &to); break;
    default: sum_noise(&part, columns, NF_WIDEST_IN_REGISTERS, &to); break;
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
  for (int f = NF_WIDEST_IN_REGISTERS; f < features; f++) {
    nf_feature_column column = nf_column_of_feature(block, start, f);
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
    nf_feature_column column = nf_column_of_feature(block, start, f);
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

/* Returns how many components, from the first, had enough features to be summed by the sign table.
 */
static int sum_wide_components(nf_tile *tile, bool crossed) {
  const nf_block *block = tile->plan->block;
  nf_shape shape = tile->plan->shape;
  if ((crossed ? nf_features(shape) : shape.width) < WORTH_SIGN_TABLE) return 0;
  if (crossed) {
    nf_tile_sum_by_sign_table(tile, 0, nf_components(block), 0, nf_features(shape));
    return nf_components(block);
  }
  for (int a = 0; a < shape.decisions; a++)
    nf_tile_sum_by_sign_table(tile, a, a + 1, nf_first_feature(shape, a),
                              nf_first_feature(shape, a + 1));
  return shape.decisions;
}

/* Where each observation has one sign for all its components, the moments are one matrix product
 * with the signs, and the squares are the same in every replicate. */
static void sum_signed_noise(nf_tile *tile, bool crossed) {
  const nf_block_plan *plan = tile->plan;
  const nf_block *block = plan->block;
  int m = nf_components(block);
  int features = nf_features(plan->shape);
  int done = sum_wide_components(tile, crossed);
  for (size_t start = 0; done < m && start < block->observations; start += NF_CHUNK) {
    int count = (int)nf_smaller(NF_CHUNK, block->observations - start);
    for (int k = 0; k < count; k++) {
      const nf_draw *draw = tile->draws + block->group[start + (size_t)k];
      NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) nf_vectors(tile->chunk + k)[v] =
          nf_widen(draw, v);
    }
    for (int a = done; a < m; a++) {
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
