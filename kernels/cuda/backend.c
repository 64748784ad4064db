/* The CUDA back end: choosing the card, and moving tiles' steps to the host. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/cuda/plugin.h"
#include "kernels/cuda/workspace.h"

enum { TILES_PER_BATCH = 4, OLDEST_ARCHITECTURE = 75 };

/* Statuses are dropped here: the steps have been delivered, or a failure has been reported. */
static void release(nf_cuda *cuda) {
  if (cuda->compute) {
    (void)cudaSetDevice(cuda->device);
    (void)cudaStreamSynchronize(cuda->compute);
    if (cuda->copy) (void)cudaStreamSynchronize(cuda->copy);
  }
  for (nf_outlet *outlet = cuda->outlets; outlet < cuda->outlets + 2; outlet++) {
    if (outlet->steps) (void)cudaFreeHost(outlet->steps);
    if (outlet->computed) (void)cudaEventDestroy(outlet->computed);
    if (outlet->copied) (void)cudaEventDestroy(outlet->copied);
  }
  nf_cuda_release(cuda, 0);
  if (cuda->solver) (void)cusolverDnDestroy(cuda->solver);
  if (cuda->copy) (void)cudaStreamDestroy(cuda->copy);
  if (cuda->compute) (void)cudaStreamDestroy(cuda->compute);
  free(cuda->d_allocations);
  free(cuda->families);
  free(cuda);
}

static bool select_device(nf_cuda *cuda, struct cudaDeviceProp *card) {
  char cause[128];
  int driver = 0;
  int count = 0;
  if (!nf_runtime_ok(cuda, cudaDriverGetVersion(&driver), "asking for the driver")) return false;
  if (driver == 0) return nf_cuda_refuse(cuda, "no driver", "NVIDIA's driver is not installed");
  if (driver / 1000 < CUDART_VERSION / 1000) {
    (void)snprintf(cause, sizeof cause, "it supports CUDA %d.%d, and the plug-in needs %d.0",
                   driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000);
    return nf_cuda_refuse(cuda, "the driver is too old", cause);
  }
  if (!nf_runtime_ok(cuda, cudaGetDeviceCount(&count), "no usable GPU")) return false;
  if (cuda->device >= count) {
    (void)snprintf(cause, sizeof cause, "device %d was asked for, and this machine has %d",
                   cuda->device, count);
    return nf_cuda_refuse(cuda, "no such GPU", cause);
  }
  if (!nf_runtime_ok(cuda, cudaGetDeviceProperties(card, cuda->device), "asking for the GPU"))
    return false;
  if (10 * card->major + card->minor < OLDEST_ARCHITECTURE) {
    (void)snprintf(cause, sizeof cause, "%.60s is sm_%d%d, and the plug-in needs sm_%d", card->name,
                   card->major, card->minor, OLDEST_ARCHITECTURE);
    return nf_cuda_refuse(cuda, "the GPU is too old", cause);
  }
  cudaError_t status = cudaSetDevice(cuda->device); /* this makes the context */
  cuda->note->busy = status == cudaErrorDevicesUnavailable;
  if (cuda->note->busy) (void)cudaGetLastError();
  return nf_runtime_ok(cuda, status, "selecting the GPU");
}

static bool create_streams(nf_cuda *cuda) {
  return nf_runtime_ok(cuda, cudaStreamCreateWithFlags(&cuda->compute, cudaStreamNonBlocking),
                       "creating a stream") &&
         nf_runtime_ok(cuda, cudaStreamCreateWithFlags(&cuda->copy, cudaStreamNonBlocking),
                       "creating a stream");
}

/* Only for a problem that needs it. */
static bool start_solver(nf_cuda *cuda) {
  bool needed = false;
  for (size_t f = 0; f < cuda->family_count; f++) needed |= !cuda->families[f].own_solver;
  return !needed || (nf_solver_ok(cuda, cusolverDnCreate(&cuda->solver), "starting cuSOLVER") &&
                     nf_solver_ok(cuda, cusolverDnSetStream(cuda->solver, cuda->compute),
                                  "starting cuSOLVER"));
}

static bool open_outlet(nf_cuda *cuda, nf_outlet *outlet) {
  void *pinned = NULL;
  if (!nf_runtime_ok(cuda, cudaMallocHost(&pinned, nf_outlet_doubles(cuda) * sizeof(double)),
                     "pinning host memory"))
    return false;
  outlet->steps = pinned;
  return nf_runtime_ok(cuda, cudaEventCreateWithFlags(&outlet->computed, cudaEventDisableTiming),
                       "creating an event") &&
         nf_runtime_ok(cuda,
                       cudaEventCreateWithFlags(&outlet->copied,
                                                cudaEventDisableTiming | cudaEventBlockingSync),
                       "creating an event");
}

/* CUDA's current device belongs to a thread, so on one of our own the caller's stays as it was. */
typedef struct errand {
  bool (*run)(struct errand *errand);
  nf_cuda *cuda;
  uint64_t first;
  size_t count;
  double *steps;
  bool ok;
} errand;

static void *run_errand(void *opaque) {
  errand *e = opaque;
  e->ok = e->run(e);
  return NULL;
}

static bool send_errand(errand e) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, run_errand, &e) != 0)
    return nf_cuda_refuse(e.cuda, "starting a thread", "out of resources");
  (void)pthread_join(thread, NULL);
  return e.ok;
}

static bool close_errand(errand *e) {
  release(e->cuda);
  return true;
}

static void close_cuda(void *opaque) {
  if (!opaque) return;
  nf_cuda *cuda = opaque;
  cuda->failed = true; /* its note may be gone */
  if (!send_errand((errand){.run = close_errand, .cuda = cuda})) release(cuda);
}

static bool open_errand(errand *e) {
  nf_cuda *cuda = e->cuda;
  struct cudaDeviceProp card = {0};
  if (!select_device(cuda, &card) || !create_streams(cuda)) return false;
  if (!cuda->problem) {
    int driver = 0;
    (void)cudaDriverGetVersion(&driver);
    (void)snprintf(cuda->note->text, sizeof cuda->note->text,
                   "%.100s, sm_%d%d, %zu MiB; driver for CUDA %d.%d; built with CUDA %d.%d and "
                   "cuSOLVER %d.%d",
                   card.name, card.major, card.minor, card.totalGlobalMem >> 20, driver / 1000,
                   driver % 1000 / 10, CUDART_VERSION / 1000, CUDART_VERSION % 1000 / 10,
                   CUSOLVER_VER_MAJOR, CUSOLVER_VER_MINOR);
    return true;
  }
  (void)snprintf(cuda->note->text, sizeof cuda->note->text, "%.200s", card.name);
  return nf_upload_families(cuda) && start_solver(cuda) &&
         nf_allocate_scratch(cuda, card.totalGlobalMem) && open_outlet(cuda, &cuda->outlets[0]) &&
         open_outlet(cuda, &cuda->outlets[1]);
}

/* Without a problem it only starts the card. */
static void *open_cuda(const nf_problem *problem, const nf_backend_options *options,
                       nf_backend_note *note) {
  nf_cuda *cuda = calloc(1, sizeof *cuda);
  *note = (nf_backend_note){"out of memory", false};
  if (!cuda) return NULL;
  *cuda = (nf_cuda){.problem = problem,
                    .replicates = options->replicates,
                    .device = options->device,
                    .note = note};
  if (send_errand((errand){.run = open_errand, .cuda = cuda})) return cuda;
  close_cuda(cuda);
  return NULL;
}

static bool wake_cuda(int device, nf_backend_note *note) {
  void *cuda = device < 0 ? NULL : open_cuda(NULL, &(nf_backend_options){.device = device}, note);
  bool started = cuda || device < 0;
  close_cuda(cuda);
  return started;
}

/* Elsewhere the context stays, since making one takes a while. */
static bool leave_errand(errand *e) {
  int mode = cudaComputeModeDefault;
  int device = e->cuda->device;
  return cudaDeviceGetAttribute(&mode, cudaDevAttrComputeMode, device) == cudaSuccess &&
         mode == cudaComputeModeExclusiveProcess && cudaSetDevice(device) == cudaSuccess &&
         cudaDeviceReset() == cudaSuccess;
}

static void leave_cuda(int device) {
  nf_cuda cuda = {.device = device, .failed = true};
  (void)send_errand((errand){.run = leave_errand, .cuda = &cuda});
}

static size_t batch_cuda(const void *opaque) {
  return TILES_PER_BATCH * (size_t)((const nf_cuda *)opaque)->scratch.tile;
}

static bool send_tile(nf_cuda *cuda, uint64_t first, nf_outlet *outlet) {
  if (outlet->pending && outlet->first == first) return true;
  outlet->pending = true;
  outlet->first = first;
  return nf_queue_tile(cuda, first, outlet->d_steps) &&
         nf_runtime_ok(cuda, cudaEventRecord(outlet->computed, cuda->compute), "ordering a copy") &&
         nf_runtime_ok(cuda, cudaStreamWaitEvent(cuda->copy, outlet->computed, 0),
                       "ordering a copy") &&
         nf_runtime_ok(cuda,
                       cudaMemcpyAsync(outlet->steps, outlet->d_steps,
                                       nf_outlet_doubles(cuda) * sizeof(double),
                                       cudaMemcpyDeviceToHost, cuda->copy),
                       "copying the steps") &&
         nf_runtime_ok(cuda, cudaEventRecord(outlet->copied, cuda->copy), "ordering a copy");
}

/* A fault in any kernel of the tile surfaces here. */
static bool receive_tile(nf_cuda *cuda, nf_outlet *outlet, size_t count, double *steps) {
  outlet->pending = false;
  if (!nf_runtime_ok(cuda, cudaEventSynchronize(outlet->copied), "running the kernels"))
    return false;
  int fault = 0;
  memcpy(&fault, outlet->steps + nf_outlet_doubles(cuda) - 1, sizeof fault);
  if (fault) return nf_cuda_refuse(cuda, "solving", "cuSOLVER refused an argument");
  memcpy(steps, outlet->steps, count * cuda->problem->columns * sizeof(double));
  return true;
}

/* Two tiles are always under way, and the last is computed whole. For a caller that asks in order,
 * the next call's first two are too, so that the card works while the host uses these steps. */
static bool fit_errand(errand *e) {
  nf_cuda *cuda = e->cuda;
  size_t tile = (size_t)cuda->scratch.tile;
  bool in_order = e->first == cuda->delivered && e->count % tile == 0;
  size_t wanted = in_order ? nf_larger(cuda->replicates, e->first + e->count) - e->first : e->count;
  bool ok = !cuda->failed && nf_runtime_ok(cuda, cudaSetDevice(cuda->device), "selecting the GPU");
  for (size_t done = 0; ok; done += tile, cuda->turn ^= 1) {
    for (unsigned i = 0; ok && i < 2 && done + i * tile < wanted; i++)
      ok = send_tile(cuda, e->first + done + i * tile, &cuda->outlets[cuda->turn ^ i]);
    if (done >= e->count) break;
    ok = ok && receive_tile(cuda, &cuda->outlets[cuda->turn], nf_smaller(tile, e->count - done),
                            e->steps + done * cuda->problem->columns);
  }
  cuda->delivered += e->count;
  return ok;
}

static bool fit_cuda(void *opaque, uint64_t first, size_t count, double *steps,
                     nf_backend_note *note) {
  ((nf_cuda *)opaque)->note = note;
  return send_errand((errand){fit_errand, opaque, first, count, steps, false});
}

const nf_backend *nashfit_cuda_backend(const char *version) {
  static const nf_backend backend = {"cuda",     open_cuda, batch_cuda, fit_cuda,
                                     close_cuda, wake_cuda, leave_cuda};
  return strcmp(version, NF_PLUGIN_VERSION) == 0 ? &backend : NULL;
}
