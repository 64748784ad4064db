/* The order of the kernels and library calls. Nothing here waits for the device. */
#include "kernels/cuda/workspace.h"

static bool queue_rows(nf_cuda *cuda, nf_row_kernel kernel, const nf_launch *launch) {
  return nf_runtime_ok(cuda, nf_launch_rows(kernel, launch, cuda->compute), "launching a kernel");
}

static bool queue_fits(nf_cuda *cuda, nf_fit_kernel kernel, const nf_launch *launch) {
  return nf_runtime_ok(cuda, nf_launch_fits(kernel, launch, cuda->compute), "launching a kernel");
}

bool nf_queue_tables(nf_cuda *cuda, const nf_family *family) {
  const double one = 1;
  const double zero = 0;
  int count = nf_features(family->shape);
  long long stride = (long long)family->observations * count;
  return nf_blas_ok(cuda,
                    cublasDgemmStridedBatched(cuda->blas, CUBLAS_OP_N, CUBLAS_OP_T, count, count,
                                              (int)family->observations, &one, family->features,
                                              count, stride, family->features, count, stride, &zero,
                                              family->cross, count, (long long)count * count,
                                              family->blocks),
                    "multiplying matrices") &&
         (!family->products ||
          queue_rows(cuda, NF_TABULATE_PRODUCTS, &(nf_launch){.family = *family}));
}

static bool queue_weighted_sums(nf_cuda *cuda, const nf_launch *launch) {
  return queue_rows(cuda, NF_WEIGH_CONDITIONS, launch) &&
         (launch->family.shape.slacks == 0 || queue_rows(cuda, NF_WEIGH_SLACKS, launch)) &&
         queue_rows(cuda, NF_ADD_WEIGHTED_SLICES, launch);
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
  launch->is_last = iterations == 0;
  bool ok = queue_rows(cuda, NF_SUM_NOISE, launch) &&
            queue_rows(cuda, NF_ADD_NOISE_SLICES, launch) &&
            queue_fits(cuda, NF_FIT_UNWEIGHTED, launch) && queue_fits(cuda, NF_PROJECT, launch);
  for (int i = 0; ok && i < iterations; i++) {
    launch->is_last = i + 1 == iterations;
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
                    "clearing a flag");
  for (size_t f = 0; ok && f < cuda->family_count; f++) {
    launch.family = cuda->families[f];
    launch.solve_calls = 0;
    ok = queue_family(cuda, &launch);
  }
  return ok;
}
