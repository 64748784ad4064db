/* The order of the kernels and library calls. Nothing here waits for the device. */
#include "kernels/cuda/workspace.h"

static bool launched(nf_cuda *cuda, cudaError_t status) {
  return nf_runtime_ok(cuda, status, "launching a kernel");
}

static bool queue_fits(nf_cuda *cuda, nf_fit_kernel kernel, const nf_launch *launch) {
  return launched(cuda, nf_launch_fits(kernel, launch, cuda->compute));
}

bool nf_queue_cross_products(nf_cuda *cuda, const nf_family *family) {
  return launched(cuda, nf_launch_cross_products(&(nf_launch){.family = *family}, cuda->compute));
}

/* Our row-major lower triangle is cuSOLVER's upper one. The kernel that follows reads every `info`.
 */
static bool queue_solves(nf_cuda *cuda, const nf_launch *launch) {
  if (launch->family.own_solver) return queue_fits(cuda, NF_SOLVE, launch);
  const nf_scratch *s = &launch->scratch;
  int p = launch->family.columns;
  int count = (int)nf_fits(launch);
  return nf_solver_ok(cuda,
                      cusolverDnDpotrfBatched(cuda->solver, CUBLAS_FILL_MODE_UPPER, p,
                                              s->matrix_list, p, s->factor_info, count),
                      "factoring") &&
         nf_solver_ok(
             cuda,
             cusolverDnDpotrsBatched(cuda->solver, CUBLAS_FILL_MODE_UPPER, p, 1, s->matrix_list, p,
                                     s->point_list, p, s->solve_info, count),
             "solving");
}

static bool queue_family(nf_cuda *cuda, nf_launch *launch) {
  const nf_scratch *s = &launch->scratch;
  int iterations = cuda->problem->iterations;
  launch->is_weighted = false;
  launch->is_last = iterations == 0;
  bool ok = launched(cuda, nf_launch_noise_sums(launch, cuda->compute)) &&
            queue_fits(cuda, NF_FIT_UNWEIGHTED, launch) && queue_fits(cuda, NF_PROJECT, launch);
  for (int i = 0; ok && i < iterations; i++) {
    launch->is_weighted = true;
    launch->is_last = i + 1 == iterations;
    ok = queue_fits(cuda, NF_ESTIMATE_NOISE, launch) &&
         (!s->hc4 || launched(cuda, nf_launch_weighted_sums(launch, cuda->compute))) &&
         queue_fits(cuda, NF_ASSEMBLE, launch) && queue_solves(cuda, launch) &&
         queue_fits(cuda, NF_PROJECT, launch);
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
    ok = queue_family(cuda, &launch);
  }
  return ok;
}
