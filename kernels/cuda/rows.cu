/* The kernels that pass over rows. Consecutive threads take consecutive replicates, so a warp reads
 * each row once. Noise, residuals and weights live only in registers. */
#include <curand_kernel.h>

#include "kernels/common/draws.h"
#include "kernels/cuda/launch.cuh"

enum {
  THREADS = 128,
  QUAD = 4,      /* the draws of one Philox block */
  FEATURES = 16, /* in one thread's panel of the first pass */
  CROSSES = 3,   /* the same: squares with earlier components */
  NARROW = 4     /* the widest rows whose weighted sums fit a small panel */
};

/* One replicate's draws, made in registers as they are needed. */
class drawer {
 public:
  __device__ drawer() : quad_(SIZE_MAX), draws_() {}

  __device__ __forceinline__ double at(const nf_scratch &s, size_t replicate, uint64_t index) {
    if (index / QUAD != quad_) {
      quad_ = index / QUAD;
      curandStatePhilox4_32_10_t state;
      curand_init(s.seed, s.first + replicate, quad_ * QUAD, &state);
      uint4 block = curand4(&state);
      const uint32_t words[QUAD] = {block.x, block.y, block.z, block.w};
      nf_draws_from_words(s.gaussian ? NF_NORMAL : s.weights, words, draws_);
    }
    uint64_t place = index % QUAD;
    return place == 0 ? draws_[0] : place == 1 ? draws_[1] : place == 2 ? draws_[2] : draws_[3];
  }

 private:
  uint64_t quad_;
  float draws_[QUAD];
};

/* A thread's replicate, its slice of one block's observations, and which panel of the sums it has.
 */
struct share {
  size_t replicate, begin, end, first_row; /* the last is the block's, in the family's arrays */
  size_t block_index;
  const nf_device_block *block; /* null past the last */
  int panel;
  double *sums; /* its replicate's and slice's, `tile` apart */
};

static __device__ __forceinline__ share share_of_thread(const nf_launch &in, int panels, int sums) {
  const nf_family &family = in.family;
  size_t tile = in.scratch.tile;
  size_t slice = nf_thread() / tile / panels; /* among all blocks' */
  share mine = {};
  mine.block_index = slice / family.slices;
  if (mine.block_index >= (size_t)family.blocks) return mine;
  mine.block = family.block + mine.block_index;
  mine.replicate = nf_thread() % tile;
  mine.begin = slice % family.slices * family.slice_rows;
  mine.end = nf_smaller(mine.begin + family.slice_rows, mine.block->observations);
  mine.first_row = mine.block_index * family.observations;
  mine.panel = (int)(nf_thread() / tile % panels);
  mine.sums = in.scratch.partial + slice * sums * tile + mine.replicate;
  return mine;
}

static __device__ __forceinline__ double draw_of(const nf_launch &in, const share &mine,
                                                 drawer &from, int a, size_t k) {
  return from.at(in.scratch, mine.replicate,
                 in.scratch.gaussian
                     ? nf_row_draw(mine.block->first_draw, mine.block->observations, a) + k
                     : in.family.group[mine.first_row + k]);
}

/* With a root the sums are those of the bare draws, and each fit mixes them afterwards. */
static __device__ __forceinline__ double amplitude_of(const nf_launch &in, const share &mine, int a,
                                                      size_t k) {
  return mine.block->root ? 1
                          : in.family.amplitude[(mine.first_row + k) * (in.family.shape.decisions +
                                                                        in.family.shape.slacks) +
                                                a];
}

static __host__ __device__ int panels_for(int count, int panel) {
  return (count + panel - 1) / panel;
}

static __host__ __device__ int most(int a, int b) {
  return a > b ? a : b;
}

static __global__ void tabulate_products(nf_launch in) {
  const nf_family &family = in.family;
  nf_shape shape = family.shape;
  size_t row = nf_thread();
  if (row >= family.blocks * family.observations) return;
  const double *features = family.features + row * nf_features(shape);
  double *product = family.products + row * shape.decisions * nf_packed(shape.width, 0);
  for (int a = 0; a < shape.decisions; a++) {
    int first = nf_first_feature(shape, a);
    for (int i = first; i < nf_first_feature(shape, a + 1); i++) {
      for (int j = first; j <= i; j++) *product++ = features[i] * features[j];
    }
  }
}

static __host__ __device__ int noise_panels(const nf_launch &in) {
  nf_shape shape = in.family.shape;
  return in.scratch.hc4 ? panels_for(shape.width, FEATURES)
                        : most(panels_for(nf_features(shape), FEATURES),
                               panels_for(shape.decisions + shape.slacks - 1, CROSSES));
}

/* Σ f u_a and Σ u_a u_c, for one component a. */
static __global__ void __launch_bounds__(THREADS, 1) sum_noise(nf_launch in) {
  nf_shape shape = in.family.shape;
  bool hc4 = in.scratch.hc4;
  int m = shape.decisions + shape.slacks;
  int all = nf_features(shape);
  share mine = share_of_thread(in, m * noise_panels(in), nf_noise_sums(shape, hc4));
  if (!mine.block) return;
  int a = mine.panel % m;
  int first = mine.panel / m * FEATURES + (hc4 ? nf_first_feature(shape, a) : 0);
  int count = (hc4 ? nf_first_feature(shape, a + 1) : all) - first;
  int lowest = mine.panel / m * CROSSES;
  int crosses = hc4 ? 0 : a - lowest;
  double moments[FEATURES] = {};
  double products[CROSSES] = {};
  double square = 0;
  drawer own;
  drawer others[CROSSES];
  bool idle = !mine.block->noisy[a] || (count <= 0 && crosses <= 0);
  for (size_t k = mine.begin; k < mine.end && !idle; k++) {
    const double *features = in.family.features + (mine.first_row + k) * all + first;
    double draw = draw_of(in, mine, own, a, k);
    double noise = amplitude_of(in, mine, a, k) * draw;
    square = fma(noise, noise, square);
#pragma unroll
    for (int j = 0; j < FEATURES; j++) {
      if (j < count) moments[j] = fma(features[j], noise, moments[j]);
    }
#pragma unroll
    for (int j = 0; j < CROSSES; j++) {
      if (j >= crosses || !mine.block->noisy[lowest + j]) continue;
      double other = in.scratch.gaussian ? draw_of(in, mine, others[j], lowest + j, k) : draw;
      products[j] = fma(amplitude_of(in, mine, lowest + j, k) * other, noise, products[j]);
    }
  }
  size_t tile = in.scratch.tile;
#pragma unroll
  for (int j = 0; j < FEATURES; j++) {
    if (j < count) mine.sums[(hc4 ? first + j : (first + j) * m + a) * tile] = moments[j];
  }
#pragma unroll
  for (int j = 0; j < CROSSES; j++) {
    if (j < crosses) mine.sums[(all * m + nf_packed(a, lowest + j)) * tile] = products[j];
  }
  if (mine.panel < m) mine.sums[(hc4 ? all + a : all * m + nf_packed(a, a)) * tile] = square;
}

static __device__ __forceinline__ double weight_of(const nf_launch &in, const share &mine, int a,
                                                   size_t k, double residual, double variance) {
  double inflation =
      in.family
          .inflation[(mine.first_row + k) * (in.family.shape.decisions + in.family.shape.slacks) +
                     a];
  return variance / fma(inflation * residual, residual, in.scratch.ridge * variance);
}

static __host__ __device__ int weighted_panels(nf_shape shape, int products, int moments) {
  return most(panels_for(nf_packed(shape.width, 0), products), panels_for(shape.width, moments));
}

/* hc4's QᵀWQ and QᵀWu over the stationarity rows, with e = u − Qδ and W = s² / (inflation·e² +
 * ridge·s²). */
template <int PRODUCTS, int MOMENTS>
static __global__ void __launch_bounds__(THREADS, 4) weigh_conditions(nf_launch in) {
  const nf_family &family = in.family;
  nf_shape shape = family.shape;
  share mine =
      share_of_thread(in, weighted_panels(shape, PRODUCTS, MOMENTS), nf_weighted_sums(shape));
  if (!mine.block) return;
  size_t tile = in.scratch.tile;
  int triangle = nf_packed(shape.width, 0);
  int product_count = triangle - mine.panel * PRODUCTS;
  int moment_count = shape.width - mine.panel * MOMENTS;
  const double *coordinates = in.scratch.coordinates +
                              mine.block_index * (shape.width + shape.slacks) * tile +
                              mine.replicate;
  double variance = in.scratch.variance[mine.block_index * tile + mine.replicate];
  double gram[PRODUCTS] = {};
  double moments[MOMENTS] = {};
  drawer own;
  for (int a = 0; a < shape.decisions; a++) {
    for (size_t k = mine.begin; k < mine.end; k++) {
      const double *row =
          family.features + (mine.first_row + k) * nf_features(shape) + a * shape.width;
      const double *products =
          family.products + ((mine.first_row + k) * shape.decisions + a) * triangle;
      double noise = amplitude_of(in, mine, a, k) * draw_of(in, mine, own, a, k);
      double residual = noise;
      for (int i = 0; i < shape.width; i++)
        residual = fma(-row[i], coordinates[i * tile], residual);
      double weight = weight_of(in, mine, a, k, residual, variance);
#pragma unroll
      for (int j = 0; j < PRODUCTS; j++) {
        if (j < product_count) gram[j] = fma(products[mine.panel * PRODUCTS + j], weight, gram[j]);
      }
#pragma unroll
      for (int j = 0; j < MOMENTS; j++) {
        if (j < moment_count)
          moments[j] = fma(row[mine.panel * MOMENTS + j], weight * noise, moments[j]);
      }
    }
  }
#pragma unroll
  for (int j = 0; j < PRODUCTS; j++) {
    if (j < product_count) mine.sums[(mine.panel * PRODUCTS + j) * tile] = gram[j];
  }
#pragma unroll
  for (int j = 0; j < MOMENTS; j++) {
    if (j < moment_count) mine.sums[(triangle + mine.panel * MOMENTS + j) * tile] = moments[j];
  }
}

/* The same for each slack. Without noise or a multiplier its weights are all 1/ridge. */
static __global__ void __launch_bounds__(THREADS, 1) weigh_slacks(nf_launch in) {
  const nf_family &family = in.family;
  nf_shape shape = family.shape;
  share mine = share_of_thread(in, shape.slacks, nf_weighted_sums(shape));
  if (!mine.block) return;
  size_t tile = in.scratch.tile;
  int a = shape.decisions + mine.panel;
  int feature = nf_first_feature(shape, a);
  int all = nf_features(shape);
  double multiplier = in.scratch.coordinates[(mine.block_index * (shape.width + shape.slacks) +
                                              shape.width + mine.panel) *
                                                 tile +
                                             mine.replicate];
  double variance = in.scratch.variance[mine.block_index * tile + mine.replicate];
  bool noisy = mine.block->noisy[a];
  bool quiet = !noisy && mine.block->largest_inflated[mine.panel] * multiplier * multiplier <=
                             0x1p-54 * in.scratch.ridge * variance;
  double gram =
      quiet && mine.begin == 0
          ? family.cross[(mine.block_index * all + feature) * all + feature] / in.scratch.ridge
          : 0;
  double moment = 0;
  drawer own;
  for (size_t k = mine.begin; k < mine.end && !quiet; k++) {
    double slack = family.features[(mine.first_row + k) * all + feature];
    double noise = noisy ? amplitude_of(in, mine, a, k) * draw_of(in, mine, own, a, k) : 0;
    double weighted = slack * weight_of(in, mine, a, k, fma(-slack, multiplier, noise), variance);
    gram = fma(weighted, slack, gram);
    moment = fma(weighted, noise, moment);
  }
  double *sums = mine.sums + (nf_packed(shape.width, 0) + shape.width + 2 * mine.panel) * tile;
  sums[0] = gram;
  sums[tile] = moment;
}

/* One sum of one fit, over the slices in their order, so that no tile's size changes it. */
struct total {
  size_t block, replicate;
  int index;
  double value;
};

static __device__ __forceinline__ total add_slices(const nf_launch &in, int sums) {
  size_t tile = in.scratch.tile;
  total t = {nf_thread() / tile / sums, nf_thread() % tile, (int)(nf_thread() / tile % sums), 0};
  for (size_t slice = 0; t.block < (size_t)in.family.blocks && slice < in.family.slices; slice++)
    t.value +=
        in.scratch
            .partial[((t.block * in.family.slices + slice) * sums + t.index) * tile + t.replicate];
  return t;
}

static __device__ __forceinline__ void store(const nf_launch &in, const total &t, double *array,
                                             int count, int entry) {
  if (t.block < (size_t)in.family.blocks)
    array[(t.block * count + entry) * in.scratch.tile + t.replicate] = t.value;
}

static __global__ void add_noise_slices(nf_launch in) {
  nf_shape shape = in.family.shape;
  bool hc4 = in.scratch.hc4;
  int m = shape.decisions + shape.slacks;
  total t = add_slices(in, nf_noise_sums(shape, hc4));
  int square = t.index - nf_features(shape) * (hc4 ? 1 : m);
  if (square < 0) {
    store(in, t, in.scratch.moments, nf_features(shape) * m,
          hc4 ? t.index * m + nf_feature_component(shape, t.index) : t.index);
  } else {
    store(in, t, in.scratch.squares, nf_packed(m, 0), hc4 ? nf_packed(square, square) : square);
  }
}

static __global__ void add_weighted_slices(nf_launch in) {
  nf_shape shape = in.family.shape;
  int reduced = shape.width + shape.slacks;
  total t = add_slices(in, nf_weighted_sums(shape));
  int moment = t.index - nf_packed(shape.width, 0);
  int of_slacks = moment - shape.width;
  int g = of_slacks < 0 ? moment : shape.width + of_slacks / 2;
  if (moment < 0 || (of_slacks >= 0 && of_slacks % 2 == 0)) {
    store(in, t, in.scratch.reduced_gram, nf_packed(reduced, 0),
          moment < 0 ? t.index : nf_packed(g, g));
  } else {
    store(in, t, in.scratch.reduced_moment, reduced, g);
  }
}

template <int PRODUCTS, int MOMENTS>
static cudaError_t launch_conditions(const nf_launch *launch, cudaStream_t stream) {
  size_t panels = weighted_panels(launch->family.shape, PRODUCTS, MOMENTS);
  return nf_launch_threads(weigh_conditions<PRODUCTS, MOMENTS>,
                           nf_fits(launch) * launch->family.slices * panels, THREADS, launch,
                           stream);
}

cudaError_t nf_launch_rows(nf_row_kernel kernel, const nf_launch *launch, cudaStream_t stream) {
  nf_shape shape = launch->family.shape;
  size_t slices = nf_fits(launch) * launch->family.slices;
  switch (kernel) {
    case NF_TABULATE_PRODUCTS:
      return nf_launch_threads(tabulate_products,
                               launch->family.blocks * launch->family.observations, THREADS, launch,
                               stream);
    case NF_SUM_NOISE:
      return nf_launch_threads(sum_noise,
                               slices * (shape.decisions + shape.slacks) * noise_panels(*launch),
                               THREADS, launch, stream);
    case NF_ADD_NOISE_SLICES:
      return nf_launch_threads(add_noise_slices,
                               nf_fits(launch) * nf_noise_sums(shape, launch->scratch.hc4), THREADS,
                               launch, stream);
    case NF_WEIGH_CONDITIONS:
      return shape.width <= NARROW ? launch_conditions<10, NARROW>(launch, stream)
                                   : launch_conditions<26, 4>(launch, stream);
    case NF_WEIGH_SLACKS:
      return nf_launch_threads(weigh_slacks, slices * shape.slacks, THREADS, launch, stream);
    default:
      return nf_launch_threads(add_weighted_slices, nf_fits(launch) * nf_weighted_sums(shape),
                               THREADS, launch, stream);
  }
}
