/* The order of the kernels and library calls. Nothing here waits for the device. */
#include "kernels/cuda/workspace.h"

static bool queue_rows(nf_cuda *cuda, nf_row_kernel kernel, const nf_launch *launch) {
  return nf_runtime_ok(cuda, nf_launch_rows(kernel, launch, cuda->compute), "launching a kernel");
}

static bool queue_fits(nf_cuda *cuda, nf_fit_kernel kernel, const nf_launch *launch) {
  return nf_runtime_ok(cuda, nf_launch_fits(kernel, launch, cuda->compute), "launching a kernel");
}

/* Columns first..first+count−1 of an array that has `width` for each observation of each block. */
typedef struct {
  const double *d_values;
  int width, first, count;
} slice;

/* For each block: sums[j][i] (+)= Σ_k left[k][i] × right[k][j]. A block has `entries` such j. */
static bool sum_products(nf_cuda *cuda, const nf_family *family, slice left, slice right, bool add,
                         double *d_sums, int entries) {
  const double one = 1;
  const double kept = add ? 1 : 0;
  long long n = (long long)family->observations;
  return nf_blas_ok(cuda,
                    cublasDgemmStridedBatched(
                        cuda->blas, CUBLAS_OP_N, CUBLAS_OP_T, left.count, right.count, (int)n, &one,
                        left.d_values + left.first, left.width, n * left.width,
                        right.d_values + right.first, right.width, n * right.width, &kept, d_sums,
                        left.count, (long long)entries * left.count, family->blocks),
                    "multiplying matrices");
}

static slice all_features(const nf_family *family) {
  int features = nf_features(family->shape);
  return (slice){family->features, features, 0, features};
}

bool nf_queue_tables(nf_cuda *cuda, const nf_family *family) {
  slice features = all_features(family);
  return sum_products(cuda, family, features, features, false, family->cross, features.count) &&
         (!family->products ||
          queue_rows(cuda, NF_TABULATE_PRODUCTS, &(nf_launch){.family = *family}));
}

/* hc4's reduced normal equations: the weights times the rows' outer products, and Wu times the
 * rows. */
static bool queue_weighted_sums(nf_cuda *cuda, const nf_launch *launch) {
  const nf_family *family = &launch->family;
  const nf_scratch *s = &launch->scratch;
  nf_shape shape = family->shape;
  int m = shape.decisions + shape.slacks;
  int reduced = shape.width + shape.slacks;
  bool ok = queue_rows(cuda, NF_WEIGH_ROWS, launch);
  for (int a = 0; ok && a < m; a++) {
    int feature = nf_first_feature(shape, a);
    int width = nf_first_feature(shape, a + 1) - feature;
    int g = nf_feature_coordinate(shape, feature);
    bool add = a > 0 && a < shape.decisions;
    slice products = {family->products, nf_first_product(shape, m), nf_first_product(shape, a),
                      nf_packed(width, 0)};
    slice rows = {family->features, nf_features(shape), feature, width};
    ok = sum_products(cuda, family, (slice){s->weight, m * s->tile, a * s->tile, s->tile}, products,
                      add, s->reduced_gram + (size_t)nf_packed(g, g) * (size_t)s->tile,
                      nf_packed(reduced, 0)) &&
         sum_products(cuda, family, (slice){s->weighted_noise, m * s->tile, a * s->tile, s->tile},
                      rows, add, s->reduced_moment + (size_t)g * (size_t)s->tile, reduced);
  }
  return ok;
}

/* Our row-major lower triangle is cuSOLVER's upper one. The kernel that follows reads every `info`.
 */
static bool queue_solves(nf_cuda *cuda, nf_launch *launch) {
  const nf_scratch *s = &launch->scratch;
  int p = launch->family.columns;
  bool ok = true;
  launch->solve_calls = 0;
  for (size_t first = 0; ok && first < nf_fits(launch); first += NF_LARGEST_BATCH) {
    int count = (int)nf_smaller(NF_LARGEST_BATCH, nf_fits(launch) - first);
    ok = nf_solver_ok(
             cuda,
             cusolverDnDpotrfBatched(cuda->solver, CUBLAS_FILL_MODE_UPPER, p,
                                     s->matrix_list + first, p, s->factor_info + first, count),
             "factoring") &&
         nf_solver_ok(cuda,
                      cusolverDnDpotrsBatched(cuda->solver, CUBLAS_FILL_MODE_UPPER, p, 1,
                                              s->matrix_list + first, p, s->point_list + first, p,
                                              s->solve_info + launch->solve_calls++, count),
                      "solving");
  }
  return ok;
}

static bool queue_family(nf_cuda *cuda, nf_launch *launch) {
  const nf_scratch *s = &launch->scratch;
  int iterations = cuda->problem->iterations;
  int width = (launch->family.shape.decisions + launch->family.shape.slacks) * s->tile;
  slice features = all_features(&launch->family);
  bool ok = queue_rows(cuda, NF_MAKE_NOISE, launch) &&
            sum_products(cuda, &launch->family, (slice){s->noise, width, 0, width}, features, false,
                         s->moments, features.count) &&
            queue_fits(cuda, NF_FIT_UNWEIGHTED, launch) && queue_fits(cuda, NF_PROJECT, launch) &&
            (iterations == 0 || queue_rows(cuda, NF_SUM_SQUARES, launch));
  for (int i = 0; ok && i < iterations; i++) {
    ok = queue_fits(cuda, NF_ESTIMATE_NOISE, launch) &&
         (!s->hc4 || queue_weighted_sums(cuda, launch)) && queue_fits(cuda, NF_ASSEMBLE, launch) &&
         queue_solves(cuda, launch) && queue_fits(cuda, NF_PROJECT, launch);
  }
  return ok;
}

bool nf_queue_tile(nf_cuda *cuda, uint64_t first, double *d_steps) {
  nf_launch launch = {.scratch = cuda->scratch};
  launch.scratch.first = first;
  launch.scratch.steps = d_steps;
  launch.scratch.fault = (int *)(d_steps + nf_outlet_doubles(cuda) - 1);
  bool ok =
      nf_runtime_ok(cuda, cudaMemsetAsync(launch.scratch.fault, 0, sizeof(double), cuda->compute),
                    "clearing a flag") &&
      (launch.scratch.gaussian || queue_rows(cuda, NF_DRAW_MULTIPLIERS, &launch));
  for (size_t f = 0; ok && f < cuda->family_count; f++) {
    launch.family = cuda->families[f];
    launch.solve_calls = 0;
    ok = queue_family(cuda, &launch);
  }
  return ok;
}
