/* The rows' unweighted sums: Σ f fᵀ once, and Σ f u and Σ u uᵀ for each replicate. */
#include "kernels/cuda/rows.cuh"

/* A thread's panel of the sums is one component or a group of them, by few features or many. A
 * group is a decision and its two bounds, in the usual game. */
enum { GROUP = 3, FEW_FEATURES = 4 };

static __global__ void sum_cross_products(nf_launch in) {
  size_t count = nf_features(in.family.shape);
  share mine = {};
  mine.block_index = (unsigned)(nf_thread() / count / count);
  if (mine.block_index >= (unsigned)in.family.blocks) return;
  series<double> left = features_from(in, mine, (int)(nf_thread() / count % count));
  series<double> right = features_from(in, mine, (int)(nf_thread() % count));
  double sum = 0;
#pragma unroll 4
  for (unsigned k = 0; k < in.family.quads; k++) add_dot(sum, left(0, k), right(0, k));
  in.family.cross[nf_thread()] = sum;
}

cudaError_t nf_launch_cross_products(const nf_launch *launch, cudaStream_t stream) {
  size_t count = nf_features(launch->family.shape);
  return nf_launch_threads(sum_cross_products, launch->family.blocks * count * count, THREADS,
                           launch, stream);
}

/* hc4 needs only each component's own features. */
static __host__ __device__ int features_of_a_component(const nf_launch &in) {
  return in.scratch.hc4 ? in.family.shape.width : nf_features(in.family.shape);
}

static __host__ __device__ int noise_panels(const nf_launch &in, int components, int features) {
  return panels_for(components_of(in), components) *
         panels_for(features_of_a_component(in), features);
}

static __device__ __forceinline__ bool is_noisy(const nf_launch &in, const share &mine, int a) {
  return a < components_of(in) && mine.block->noisy[a];
}

static __device__ __forceinline__ void store_square(const nf_launch &in, const share &mine, int a,
                                                    int c, double sum) {
  int m = components_of(in);
  int all = nf_features(in.family.shape);
  if (a < m) mine.sums[in.scratch.hc4 ? all + a : all * m + nf_packed(a, c)] = sum;
}

/* Σ f u_a, and Σ u_a u_c within the panel's components. */
template <int COMPONENTS, int FEATURES>
static __global__ void __launch_bounds__(THREADS, COMPONENTS == 1            ? 4
                                                  : FEATURES == FEW_FEATURES ? 3
                                                                             : 2)
    sum_noise(nf_launch in) {
  nf_shape shape = in.family.shape;
  bool hc4 = in.scratch.hc4;
  int m = components_of(in);
  share mine =
      share_of_thread(in, noise_panels(in, COMPONENTS, FEATURES), nf_noise_sums(shape, hc4));
  int groups = panels_for(m, COMPONENTS);
  int lowest = mine.panel % groups * COMPONENTS;
  int first = mine.panel / groups * FEATURES + (hc4 ? nf_first_feature(shape, lowest) : 0);
  int count = (hc4 ? nf_first_feature(shape, lowest + 1) : nf_features(shape)) - first;
  if (count <= 0) return;
  bool noisy[COMPONENTS];
  bool idle = true;
#pragma unroll
  for (int a = 0; a < COMPONENTS; a++) idle &= !(noisy[a] = is_noisy(in, mine, lowest + a));
  series<double> features = features_from(in, mine, first);
  noise_source source(in, mine);
  double moments[COMPONENTS][FEATURES] = {};
  double squares[COMPONENTS][COMPONENTS] = {};
  for (unsigned k = mine.begin; k < mine.end && !idle; k++) {
    quad noise[COMPONENTS] = {};
    source.move_to(k);
#pragma unroll
    for (int a = 0; a < COMPONENTS; a++) {
      if (!noisy[a]) continue;
      noise[a] = source.of(lowest + a);
#pragma unroll
      for (int c = 0; c <= a; c++) add_dot(squares[a][c], noise[a], noise[c]);
#pragma unroll
      for (int j = 0; j < FEATURES; j++) {
        if (j / FEW_FEATURES * FEW_FEATURES < count)
          add_dot(moments[a][j], features(j, k), noise[a]);
      }
    }
  }
#pragma unroll
  for (int a = 0; a < COMPONENTS; a++) {
#pragma unroll
    for (int j = 0; j < FEATURES; j++) {
      int sum = hc4 ? first + j : (first + j) * m + lowest + a;
      if (j < count && lowest + a < m) mine.sums[sum] = moments[a][j];
    }
#pragma unroll
    for (int c = 0; c <= a; c++) {
      if (mine.panel < groups) store_square(in, mine, lowest + a, lowest + c, squares[a][c]);
    }
  }
}

static __host__ __device__ int pairs_of_groups(const nf_launch &in) {
  return nf_packed(panels_for(components_of(in), GROUP) - 1, 0);
}

/* Σ u_a u_c between two groups, under block noise. */
static __global__ void __launch_bounds__(THREADS, 1) sum_noise_products(nf_launch in) {
  share mine = share_of_thread(in, pairs_of_groups(in), nf_noise_sums(in.family.shape, false));
  int later = 0;
  int earlier = 0;
  unpack(mine.panel, later, earlier);
  later = (later + 1) * GROUP;
  earlier *= GROUP;
  bool idle = true;
  for (int a = 0; a < GROUP; a++) idle &= !is_noisy(in, mine, later + a);
  noise_source source(in, mine);
  double products[GROUP][GROUP] = {};
  for (unsigned k = mine.begin; k < mine.end && !idle; k++) {
    quad others[GROUP] = {};
    source.move_to(k);
#pragma unroll
    for (int c = 0; c < GROUP; c++) {
      if (is_noisy(in, mine, earlier + c)) others[c] = source.of(earlier + c);
    }
#pragma unroll
    for (int a = 0; a < GROUP; a++) {
      if (!is_noisy(in, mine, later + a)) continue;
      quad noise = source.of(later + a);
#pragma unroll
      for (int c = 0; c < GROUP; c++) add_dot(products[a][c], noise, others[c]);
    }
  }
#pragma unroll
  for (int a = 0; a < GROUP; a++) {
#pragma unroll
    for (int c = 0; c < GROUP; c++) store_square(in, mine, later + a, earlier + c, products[a][c]);
  }
}

static __global__ void add_noise_slices(nf_launch in) {
  nf_shape shape = in.family.shape;
  bool hc4 = in.scratch.hc4;
  int m = components_of(in);
  total t = add_slices(in, nf_noise_sums(shape, hc4));
  int square = t.index - nf_features(shape) * (hc4 ? 1 : m);
  if (square < 0) {
    store(in, t, in.scratch.moments, nf_features(shape) * m,
          hc4 ? t.index * m + nf_feature_component(shape, t.index) : t.index);
  } else {
    store(in, t, in.scratch.squares, nf_packed(m, 0), hc4 ? nf_packed(square, square) : square);
  }
}

template <int COMPONENTS, int MANY_FEATURES>
static cudaError_t launch_sums(const nf_launch *launch, cudaStream_t stream) {
  bool few = features_of_a_component(*launch) <= FEW_FEATURES;
  return launch_panels(
      few ? sum_noise<COMPONENTS, FEW_FEATURES> : sum_noise<COMPONENTS, MANY_FEATURES>,
      noise_panels(*launch, COMPONENTS, few ? FEW_FEATURES : MANY_FEATURES), launch, stream);
}

cudaError_t nf_launch_noise_sums(const nf_launch *launch, cudaStream_t stream) {
  bool hc4 = launch->scratch.hc4;
  cudaError_t status = hc4 || components_of(*launch) == 1 ? launch_sums<1, 16>(launch, stream)
                                                          : launch_sums<GROUP, 8>(launch, stream);
  if (status == cudaSuccess && !hc4 && pairs_of_groups(*launch) > 0)
    status = launch_panels(sum_noise_products, pairs_of_groups(*launch), launch, stream);
  if (status != cudaSuccess) return status;
  return nf_launch_threads(add_noise_slices,
                           nf_fits(launch) * nf_noise_sums(launch->family.shape, hc4), THREADS,
                           launch, stream);
}
