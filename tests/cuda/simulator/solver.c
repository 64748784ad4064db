/* cuSOLVER, column-major and as its manual describes it. */
#include <cusolverDn.h>
#include <math.h>
#include <stdlib.h>

#include "tests/cuda/simulator/simulator.h"

enum { LARGEST_BATCH = 65535 };

struct cusolverDnContext {
  cudaStream_t stream;
};

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t *handle) {
  *handle = sim_allocation_fails() ? NULL : calloc(1, sizeof **handle);
  sim.live_objects += *handle != NULL;
  return *handle ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_ALLOC_FAILED;
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  sim.live_objects--;
  free(handle);
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t streamId) {
  handle->stream = streamId;
  return sim_call_fails() ? CUSOLVER_STATUS_INTERNAL_ERROR : CUSOLVER_STATUS_SUCCESS;
}

typedef struct {
  bool upper;
  int n, leading, batch;
  double **matrices, **sides;
  int *info;
} systems;

/* Entry (i, j) of the lower factor, or with i < j of the triangle that is not used. */
static double *entry(const systems *s, int b, int i, int j) {
  return s->matrices[b] + (s->upper ? i * s->leading + j : j * s->leading + i);
}

static bool device_has_faulted(void) {
  return sim.fail_execution && sim.executions >= sim.fail_execution;
}

static void require_matrix(const systems *s, int b) {
  sim_require_device(s->matrices[b], (size_t)(s->n * s->leading) * sizeof(double),
                     "a batched matrix is not within device memory");
}

/* NaN passes without setting `info`, a failure leaves plausible numbers behind, and the other
 * triangle is destroyed. */
static void run_factorizations(const void *argument) {
  const systems *s = argument;
  sim.bytes_touched += 16 * (uint64_t)s->batch * (uint64_t)(s->n * s->n);
  bool spoil = ++sim.factorizations == sim.indefinite_call;
  for (int b = 0; b < s->batch && !device_has_faulted(); b++) {
    require_matrix(s, b);
    s->info[b] = 0;
    if (spoil && b == sim.indefinite_matrix) *entry(s, b, s->n - 1, s->n - 1) *= -1;
    for (int i = 0; i < s->n; i++) {
      for (int j = 0; j <= i; j++) {
        double rest = *entry(s, b, i, j);
        for (int l = 0; l < j; l++) rest -= *entry(s, b, i, l) * *entry(s, b, j, l);
        if (i == j && rest <= 0 && s->info[b] == 0) s->info[b] = i + 1;
        *entry(s, b, j, i) = NAN;
        *entry(s, b, i, j) = i == j ? sqrt(fabs(rest)) : rest / *entry(s, b, j, j);
      }
    }
  }
}

static void run_solves(const void *argument) {
  const systems *s = argument;
  sim.bytes_touched += 8 * (uint64_t)s->batch * (uint64_t)(s->n * (s->n + 2));
  *s->info = sim.refuse_solve_argument ? -2 : 0;
  for (int b = 0; b < s->batch && !device_has_faulted(); b++) {
    double *x = s->sides[b];
    require_matrix(s, b);
    sim_require_device(x, (size_t)s->n * sizeof(double),
                       "a right-hand side is not within device memory");
    for (int i = 0; i < s->n; i++) {
      for (int j = 0; j < i; j++) x[i] -= *entry(s, b, i, j) * x[j];
      x[i] /= *entry(s, b, i, i);
    }
    for (int i = s->n - 1; i >= 0; i--) {
      for (int j = i + 1; j < s->n; j++) x[i] -= *entry(s, b, j, i) * x[j];
      x[i] /= *entry(s, b, i, i);
    }
    x[0] *= sim.wrong_solutions ? 1.001 : 1;
  }
}

static cusolverStatus_t queue_systems(cusolverDnHandle_t handle, void (*run)(const void *),
                                      systems s, int infos) {
  SIM_REQUIRE(s.n > 0 && s.leading >= s.n && s.batch > 0 && s.batch <= LARGEST_BATCH,
              "cuSOLVER: a size is out of range");
  sim_require_device(s.matrices, (size_t)s.batch * sizeof(double *),
                     "cuSOLVER: the pointer array is not device memory");
  sim_require_device(s.info, (size_t)infos * sizeof(int), "cuSOLVER: info is not device memory");
  if (sim_call_fails()) return CUSOLVER_STATUS_EXECUTION_FAILED;
  sim.launches++;
  sim_enqueue(handle->stream, run, &s, sizeof s);
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t uplo, int n,
                                         double *Aarray[], int lda, int *infoArray, int batchSize) {
  systems s = {uplo == CUBLAS_FILL_MODE_UPPER, n, lda, batchSize, Aarray, NULL, infoArray};
  return queue_systems(handle, run_factorizations, s, batchSize);
}

cusolverStatus_t cusolverDnDpotrsBatched(cusolverDnHandle_t handle, cublasFillMode_t uplo, int n,
                                         int nrhs, double *A[], int lda, double *B[], int ldb,
                                         int *d_info, int batchSize) {
  SIM_REQUIRE(nrhs == 1 && ldb >= n, "potrsBatched takes one right-hand side, of at least n rows");
  sim_require_device(B, (size_t)batchSize * sizeof(double *),
                     "cuSOLVER: the pointer array is not device memory");
  return queue_systems(handle, run_solves,
                       (systems){uplo == CUBLAS_FILL_MODE_UPPER, n, lda, batchSize, A, B, d_info},
                       1);
}
