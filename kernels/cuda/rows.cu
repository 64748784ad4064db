/* The kernels that pass over rows. Consecutive threads take consecutive replicates. */
#include <curand_kernel.h>

#include "kernels/common/draws.h"
#include "kernels/cuda/launch.cuh"

enum {
  THREADS = 256,
  WARP = 32,
  SUMMED_REPLICATES = WARP / 2, /* by one thread block; the rest of its threads share the rows */
  SLICES = THREADS / SUMMED_REPLICATES,
  ROWS_PER_THREAD = 4 /* one Philox block */
};

static __device__ __forceinline__ void draw_four(const nf_scratch &s, nf_weights weights,
                                                 size_t replicate, uint64_t first, float *draws) {
  curandStatePhilox4_32_10_t state;
  curand_init(s.seed, s.first + replicate, first, &state);
  uint4 block = curand4(&state);
  const uint32_t words[4] = {block.x, block.y, block.z, block.w};
  nf_draws_from_words(weights, words, draws);
}

static __host__ __device__ size_t quads(size_t count) {
  return (count + ROWS_PER_THREAD - 1) / ROWS_PER_THREAD;
}

/* A thread's replicate, and its four observations of one block. */
struct row_share {
  size_t replicate, block, begin, end;
};

static __device__ __forceinline__ row_share share_of_thread(const nf_launch &in) {
  size_t n = in.family.observations;
  size_t quad = nf_thread() / in.scratch.tile;
  size_t begin = quad % quads(n) * ROWS_PER_THREAD;
  return {nf_thread() % in.scratch.tile, quad / quads(n), begin,
          nf_smaller(begin + ROWS_PER_THREAD, n)};
}

static __global__ void tabulate_products(nf_launch in) {
  const nf_family &family = in.family;
  nf_shape shape = family.shape;
  size_t row = nf_thread();
  if (row >= family.blocks * family.observations) return;
  int m = shape.decisions + shape.slacks;
  const double *features = family.features + row * nf_features(shape);
  double *product = family.products + row * nf_first_product(shape, m);
  for (int a = 0; a < m; a++) {
    int first = nf_first_feature(shape, a);
    for (int i = first; i < nf_first_feature(shape, a + 1); i++) {
      for (int j = first; j <= i; j++) *product++ = features[i] * features[j];
    }
  }
}

static __global__ void draw_multipliers(nf_launch in) {
  const nf_scratch &s = in.scratch;
  size_t replicate = nf_thread() % s.tile;
  size_t first = nf_thread() / s.tile * ROWS_PER_THREAD;
  if (first >= s.groups) return;
  float draws[ROWS_PER_THREAD];
  draw_four(s, s.weights, replicate, first, draws);
  for (int i = 0; i < ROWS_PER_THREAD; i++)
    s.multipliers[(first + i) * s.tile + replicate] = draws[i];
}

static __global__ void make_noise(nf_launch in) {
  const nf_family &family = in.family;
  const nf_scratch &s = in.scratch;
  row_share mine = share_of_thread(in);
  if (mine.block >= (size_t)family.blocks) return;
  const nf_device_block &block = family.block[mine.block];
  int m = family.shape.decisions + family.shape.slacks;
  size_t first_row = mine.block * family.observations + mine.begin;
  for (int c = 0; c < m; c++) {
    float draws[ROWS_PER_THREAD] = {0};
    if (s.gaussian && mine.begin < block.observations) {
      draw_four(s, NF_NORMAL, mine.replicate,
                nf_row_draw(block.first_draw, block.observations, c) + mine.begin, draws);
    }
    for (int i = 0; i < ROWS_PER_THREAD; i++) {
      if (mine.begin + i >= mine.end) continue;
      size_t row = first_row + i;
      double draw = mine.begin + i >= block.observations ? 0
                    : s.gaussian
                        ? draws[i]
                        : s.multipliers[(size_t)family.group[row] * s.tile + mine.replicate];
      double *noise = s.noise + row * m * s.tile + mine.replicate;
      if (!block.root) noise[c * s.tile] = family.amplitude[row * m + c] * draw;
      for (int a = 0; block.root && a < m; a++) {
        noise[a * s.tile] = fma(block.root[a * m + c], draw, c ? noise[a * s.tile] : 0);
      }
    }
  }
}

/* hc4 needs the squares of the stationarity rows only. */
static __host__ __device__ int summed_pairs(const nf_launch &in) {
  nf_shape shape = in.family.shape;
  return in.scratch.hc4 ? shape.decisions : nf_packed(shape.decisions + shape.slacks, 0);
}

/* The order of the additions is fixed, so the sums are the same in every run. */
static __global__ void sum_squares(nf_launch in) {
  __shared__ double partial[THREADS / WARP][SUMMED_REPLICATES];
  const nf_scratch &s = in.scratch;
  int m = in.family.shape.decisions + in.family.shape.slacks;
  unsigned groups = s.tile / SUMMED_REPLICATES;
  unsigned lane = threadIdx.x % SUMMED_REPLICATES;
  size_t replicate = blockIdx.x % groups * SUMMED_REPLICATES + lane;
  size_t block = blockIdx.x / groups / summed_pairs(in);
  int c = (int)(blockIdx.x / groups % summed_pairs(in));
  int a = s.hc4 ? c : 0;
  while (c > a) c -= ++a;

  double sum = 0;
  for (size_t k = threadIdx.x / SUMMED_REPLICATES; k < in.family.observations; k += SLICES) {
    const double *noise = s.noise + (block * in.family.observations + k) * m * s.tile + replicate;
    sum = fma(noise[a * s.tile], noise[c * s.tile], sum);
  }
  sum += __shfl_down_sync(0xFFFFFFFFU, sum, SUMMED_REPLICATES);
  if (threadIdx.x % WARP < SUMMED_REPLICATES) partial[threadIdx.x / WARP][lane] = sum;
  __syncthreads();
  if (threadIdx.x >= SUMMED_REPLICATES) return;
  for (int warp = 1; warp < THREADS / WARP; warp++) sum += partial[warp][lane];
  s.squares[(block * nf_packed(m, 0) + nf_packed(a, c)) * s.tile + replicate] = sum;
}

/* hc4: e = u − Qδ, and W = s² / (inflation·e² + ridge·s²). */
static __global__ void weigh_rows(nf_launch in) {
  const nf_family &family = in.family;
  const nf_scratch &s = in.scratch;
  nf_shape shape = family.shape;
  row_share mine = share_of_thread(in);
  if (mine.block >= (size_t)family.blocks) return;
  int m = shape.decisions + shape.slacks;
  const double *coordinates =
      s.coordinates + mine.block * (shape.width + shape.slacks) * s.tile + mine.replicate;
  double variance = s.variance[mine.block * s.tile + mine.replicate];
  for (size_t k = mine.begin; k < mine.end; k++) {
    size_t row = mine.block * family.observations + k;
    const double *feature = family.features + row * nf_features(shape);
    for (int a = 0; a < m; a++) {
      size_t at = (row * m + a) * s.tile + mine.replicate;
      double noise = s.noise[at];
      double residual = noise;
      int first = a < shape.decisions ? 0 : shape.width + a - shape.decisions;
      int end = a < shape.decisions ? shape.width : first + 1;
      for (int i = first; i < end; i++)
        residual = fma(-*feature++, coordinates[i * s.tile], residual);
      double weight =
          variance / fma(family.inflation[row * m + a] * residual, residual, s.ridge * variance);
      s.weight[at] = weight;
      s.weighted_noise[at] = weight * noise;
    }
  }
}

cudaError_t nf_launch_rows(nf_row_kernel kernel, const nf_launch *launch, cudaStream_t stream) {
  size_t n = launch->family.observations;
  size_t shares = nf_fits(launch) * quads(n);
  switch (kernel) {
    case NF_TABULATE_PRODUCTS:
      return nf_launch_threads(tabulate_products, launch->family.blocks * n, THREADS, launch,
                               stream);
    case NF_DRAW_MULTIPLIERS:
      return nf_launch_threads(draw_multipliers,
                               quads(launch->scratch.groups) * launch->scratch.tile, THREADS,
                               launch, stream);
    case NF_MAKE_NOISE: return nf_launch_threads(make_noise, shares, THREADS, launch, stream);
    case NF_SUM_SQUARES:
      return nf_launch_threads(sum_squares, nf_fits(launch) * summed_pairs(*launch) * SLICES,
                               THREADS, launch, stream);
    default: return nf_launch_threads(weigh_rows, shares, THREADS, launch, stream);
  }
}
