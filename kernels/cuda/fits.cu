/* The kernels that never touch the rows. A thread has one fit: one block in one replicate. */
#include "kernels/cuda/launch.cuh"

/* Few enough that each thread may have all 255 registers. */
enum { THREADS = 64 };

struct fit {
  size_t index;
  const nf_device_block *block;
  nf_shape shape;
  int components, reduced, columns;
  nf_array step, work;
  nf_index_array active; /* the count, then the members */
};

/* The thread's part of an array that is [warps][count][a warp's threads]. */
template <typename T>
static __device__ __forceinline__ nf_strided<T> interleaved(T *array, size_t count) {
  const size_t warp = NF_REPLICATES_PER_GROUP;
  return {array + nf_thread() / warp * warp * count + nf_thread() % warp, (int)warp};
}

static __device__ __forceinline__ fit fit_of_thread(const nf_launch &in) {
  const nf_scratch &s = in.scratch;
  nf_shape shape = in.family.shape;
  size_t index = nf_thread();
  const nf_device_block *block = in.family.block + index / s.tile;
  return {index,
          block,
          shape,
          shape.decisions + shape.slacks,
          shape.width + shape.slacks,
          in.family.columns,
          interleaved(s.fit_steps, in.family.columns),
          interleaved(s.work, in.family.work_doubles),
          interleaved(s.active, in.family.columns + 2)};
}

/* cuSOLVER wants each matrix and right side in one piece. */
static __device__ __forceinline__ nf_array for_solver(const nf_launch &in, double *array,
                                                      size_t count) {
  return in.family.own_solver ? interleaved(array, count) : nf_array(array + nf_thread() * count);
}

static __device__ __forceinline__ nf_array matrix_of(const nf_launch &in, const fit &f) {
  return for_solver(in, in.scratch.matrices, (size_t)f.columns * f.columns);
}

static __device__ __forceinline__ nf_array point_of(const nf_launch &in, const fit &f) {
  return for_solver(in, in.scratch.points, f.columns);
}

/* One replicate's entries of an array that ends in [tile]. */
static __device__ __forceinline__ nf_array own(const nf_launch &in, double *array, int count) {
  size_t tile = in.scratch.tile;
  return {array + nf_thread() / tile * count * tile + nf_thread() % tile, in.scratch.tile};
}

/* Entry i of the vector whose product with a step is reduced coordinate g. */
static __device__ __forceinline__ double direction(const fit &f, int g, int i) {
  return g < f.shape.width ? g == i : f.block->direction[(g - f.shape.width) * f.columns + i];
}

static __device__ __forceinline__ void lift_moment(const fit &f, nf_array moment, nf_array point) {
  for (int i = 0; i < f.columns; i++) {
    double sum = i < f.shape.width ? moment[i] : 0;
    for (int g = f.shape.width; g < f.reduced; g++) sum = fma(direction(f, g, i), moment[g], sum);
    point[i] = i < f.block->rank ? sum : f.block->least_norm[i];
  }
}

/* From the sums of the draws z to those of u = root·z. */
static __device__ __forceinline__ void apply_root(const fit &f, nf_array moments,
                                                  nf_array squares) {
  int m = f.components;
  const double *root = f.block->root;
  for (int i = 0; i < nf_features(f.shape); i++) {
    for (int c = 0; c < m; c++) f.work[c] = moments[i * m + c];
    for (int a = 0; a < m; a++) moments[i * m + a] = nf_dot(root + a * m, f.work, m);
  }
  for (int i = 0; i < m * m; i++) { /* work = root × the squares */
    f.work[i] = 0;
    for (int b = 0, c = i % m; b < m; b++)
      f.work[i] += root[i - c + b] * squares[b > c ? nf_packed(b, c) : nf_packed(c, b)];
  }
  for (int a = 0; a < m; a++) {
    for (int c = 0; c <= a; c++) squares[nf_packed(a, c)] = nf_dot(f.work + a * m, root + c * m, m);
  }
}

static __device__ __forceinline__ void give_up(const nf_launch &in, const fit &f) {
  nf_fill(f.step, NAN, f.columns);
  in.scratch.state[f.index] = NF_FIT_SETTLED;
}

/* Starts each fit, and leaves its unconstrained least-squares step in `step`. */
static __global__ void __launch_bounds__(THREADS, 1) fit_unweighted(nf_launch in) {
  if (nf_thread() >= nf_fits(&in)) return;
  const nf_scratch &s = in.scratch;
  fit f = fit_of_thread(in);
  s.state[f.index] = NF_FIT_RUNNING;
  s.matrix_list[f.index] = &matrix_of(in, f)[0];
  s.point_list[f.index] = &point_of(in, f)[0];
  f.active[0] = f.block->active_count;
  for (int i = 0; i < f.block->active_count; i++) f.active[1 + i] = f.block->active[i];

  int features = nf_features(f.shape);
  nf_array moments = own(in, s.moments, features * f.components);
  nf_array moment = own(in, s.reduced_moment, f.reduced);
  if (f.block->root) apply_root(f, moments, own(in, s.squares, nf_packed(f.components, 0)));
  for (int g = 0; g < f.reduced; g++) moment[g] = 0;
  for (int i = 0; i < features; i++) {
    moment[nf_feature_coordinate(f.shape, i)] +=
        moments[i * f.components + nf_feature_component(f.shape, i)];
  }
  lift_moment(f, moment, f.step);
}

/* What the iterations need of the rows. */
struct sums {
  nf_array moments, squares, coordinates;
  const double *cross;
};

/* Σ e_a e_c, for c ≤ a. */
static __device__ __forceinline__ double residual_product(const fit &f, const sums &from, int a,
                                                          int c) {
  int features = nf_features(f.shape);
  int begin = nf_first_feature(f.shape, a);
  int end = nf_first_feature(f.shape, a + 1);
  double sum = from.squares[nf_packed(a, c)];
  for (int i = begin; i < end; i++) {
    sum = fma(-from.coordinates[nf_feature_coordinate(f.shape, i)],
              from.moments[i * f.components + c], sum);
  }
  for (int j = nf_first_feature(f.shape, c); j < nf_first_feature(f.shape, c + 1); j++) {
    double moment = from.moments[j * f.components + a]; /* becomes Σ e_a f_j */
    for (int i = begin; i < end; i++) {
      moment = fma(-from.cross[j * features + i],
                   from.coordinates[nf_feature_coordinate(f.shape, i)], moment);
    }
    sum = fma(-from.coordinates[nf_feature_coordinate(f.shape, j)], moment, sum);
  }
  return sum;
}

/* The block structure's reduced normal equations, under W = (Ĝ/s² + ridge·I)⁻¹. */
static __device__ __forceinline__ bool weigh_moments(const nf_launch &in, const fit &f,
                                                     const sums &from, double variance) {
  int m = f.components;
  int features = nf_features(f.shape);
  nf_array weight = f.work + m * m;
  double share = 1 / ((double)f.block->observations * variance);
  for (int a = 0; a < m; a++) {
    for (int c = 0; c <= a; c++)
      f.work[a * m + c] = share * residual_product(f, from, a, c) + (a == c ? in.scratch.ridge : 0);
  }
  if (!nf_invert_definite(f.work, m, weight)) return false;
  nf_array gram = own(in, in.scratch.reduced_gram, nf_packed(f.reduced, 0));
  nf_array moment = own(in, in.scratch.reduced_moment, f.reduced);
  for (int g = 0; g < nf_packed(f.reduced, 0); g++) gram[g] = 0;
  for (int g = 0; g < f.reduced; g++) moment[g] = 0;
  for (int i = 0; i < features; i++) {
    nf_array row = weight + nf_feature_component(f.shape, i) * m;
    int g = nf_feature_coordinate(f.shape, i);
    for (int c = 0; c < m; c++) moment[g] += row[c] * from.moments[i * m + c];
    for (int j = 0; j < features; j++) {
      int h = nf_feature_coordinate(f.shape, j);
      if (h <= g)
        gram[nf_packed(g, h)] +=
            row[nf_feature_component(f.shape, j)] * from.cross[i * features + j];
    }
  }
  return true;
}

/* Finds s² and settles an exact fit. For the block structure it also finds the weights. */
static __global__ void __launch_bounds__(THREADS, 1) estimate_noise(nf_launch in) {
  if (nf_thread() >= nf_fits(&in)) return;
  const nf_scratch &s = in.scratch;
  fit f = fit_of_thread(in);
  int features = nf_features(f.shape);
  sums from = {own(in, s.moments, features * f.components),
               own(in, s.squares, nf_packed(f.components, 0)), own(in, s.coordinates, f.reduced),
               in.family.cross + f.index / s.tile * features * features};
  for (int g = 0; g < f.reduced; g++) {
    from.coordinates[g] =
        g < f.shape.width
            ? f.step[g]
            : nf_dot(f.block->direction + (g - f.shape.width) * f.columns, f.step, f.columns);
  }
  double rows = (double)nf_larger(f.block->observations * f.shape.decisions, 1);
  double variance = 0;
  double noise_variance = 0;
  for (int a = 0; a < f.shape.decisions; a++) {
    variance += residual_product(f, from, a, a) / rows;
    noise_variance += from.squares[nf_packed(a, a)] / rows;
  }
  s.precision[f.index] = 1 / variance;
  if (nf_fit_is_exact(f.block->exact_variance, noise_variance, variance))
    s.state[f.index] = NF_FIT_SETTLED;
  if (s.state[f.index] == NF_FIT_RUNNING && !s.hc4 && !weigh_moments(in, f, from, variance))
    give_up(in, f);
}

/* QᵀWQ and QᵀWu, from their reduced forms. A settled fit gets the identity. */
static __global__ void __launch_bounds__(THREADS, 1) assemble(nf_launch in) {
  if (nf_thread() >= nf_fits(&in)) return;
  const nf_scratch &s = in.scratch;
  fit f = fit_of_thread(in);
  nf_array matrix = matrix_of(in, f);
  int rank = s.state[f.index] == NF_FIT_RUNNING ? f.block->rank : 0;
  nf_array gram = own(in, s.reduced_gram, nf_packed(f.reduced, 0));
  for (int i = 0; i < f.columns; i++) {
    for (int j = 0; j <= i; j++) {
      double sum = i >= rank ? i == j : i < f.shape.width ? gram[nf_packed(i, j)] : 0;
      for (int g = f.shape.width; g < f.reduced && i < rank; g++) {
        for (int h = s.hc4 ? g : 0; h <= g; h++) { /* hc4 ties no slack to any other coordinate */
          double both = direction(f, g, i) * direction(f, h, j) +
                        (h < g ? direction(f, h, i) * direction(f, g, j) : 0);
          sum = fma(both, gram[nf_packed(g, h)], sum);
        }
      }
      matrix[i * f.columns + j] = sum;
    }
  }
  if (rank > 0) {
    lift_moment(f, own(in, s.reduced_moment, f.reduced), point_of(in, f));
  } else {
    nf_copy(point_of(in, f), f.block->least_norm, f.columns);
  }
}

/* What cuSOLVER does for wider fits. */
static __global__ void __launch_bounds__(THREADS, 1) solve(nf_launch in) {
  if (nf_thread() >= nf_fits(&in)) return;
  int n = in.family.columns;
  nf_array matrix = interleaved(in.scratch.matrices, (size_t)n * n);
  nf_array point = interleaved(in.scratch.points, n);
  in.scratch.factor_info[nf_thread()] = !nf_cholesky(matrix, n);
  nf_solve_lower(matrix, n, n, point);
  nf_solve_upper(matrix, n, n, point);
}

/* Whether this fit's matrix was factored. NaN input may leave cuSOLVER's `info` at zero. */
static __device__ __forceinline__ bool was_factored(const nf_launch &in, const fit &f) {
  const nf_scratch &s = in.scratch;
  if (s.factor_info[f.index] < 0 || (!in.family.own_solver && *s.solve_info != 0)) *s.fault = 1;
  bool factored = s.factor_info[f.index] == 0;
  for (int i = 0; i < f.columns; i++) {
    double pivot = matrix_of(in, f)[i * f.columns + i];
    factored &= pivot > 0 && pivot < HUGE_VAL;
  }
  return factored;
}

/* step = the unconstrained one, projected. One that breaks no constraint skips the active-set loop.
 */
static __global__ void __launch_bounds__(THREADS, 1) project(nf_launch in) {
  if (nf_thread() >= nf_fits(&in)) return;
  const nf_scratch &s = in.scratch;
  fit f = fit_of_thread(in);
  bool weighted = in.is_weighted;
  bool sound = !weighted || was_factored(in, f);
  if (s.state[f.index] == NF_FIT_RUNNING) {
    nf_active_set active = {f.active[0], f.active + 1};
    nf_array factor = weighted ? matrix_of(in, f) : nf_array();
    if (weighted) nf_copy(f.step, point_of(in, f), f.columns);
    sound = sound && nf_active_set_solve(&f.block->constraints, factor, &active, f.work, f.step) ==
                         NF_SOLVED;
    f.active[0] = active.count;
    if (!sound) give_up(in, f);
  }
  if (in.is_last)
    nf_copy(s.steps + f.index % s.tile * s.columns + f.block->offset, f.step, f.columns);
}

cudaError_t nf_launch_fits(nf_fit_kernel kernel, const nf_launch *launch, cudaStream_t stream) {
  void (*const kernels[])(nf_launch) = {fit_unweighted, estimate_noise, assemble, solve, project};
  return nf_launch_threads(kernels[kernel], nf_fits(launch), THREADS, launch, stream);
}
