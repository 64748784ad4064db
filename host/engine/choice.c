#include "engine/choice.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "kernels/common/shared.h"

/* What drawing and weighing a row costs, in multiply-adds. */
#define ROW_OVERHEAD 12.0
/* The share of its peak that the CPU's kernels reach. A card that is slow in double precision is
 * assumed to do the same. */
#define EFFICIENCY 0.4
/* Any other is held back by draws and loads: Hopper reaches this share of its peak in single. */
#define SHARE_OF_SINGLE 0.1
#define SECONDS_TO_START 1.0
/* A logical processor's vector multiply-adds in a second. */
#define VECTOR_RATE 3e9
/* Jobs that share a large machine get few cores each. */
enum { MOST_CORES_COUNTED = 16 };
/* cuda.h's CUdevice_attribute. */
enum { KILOHERTZ = 13, MULTIPROCESSORS = 16, MAJOR = 75, MINOR = 76, SINGLE_TO_DOUBLE = 87 };

double nf_block_work(const nf_block *block, nf_noise_structure structure, int iterations) {
  double rows = (double)block->observations * nf_components(block);
  double products =
      (double)block->observations * block->decisions * block->width * (block->width + 5) / 2;
  return rows * (ROW_OVERHEAD + block->width) +
         (structure == NF_NOISE_HC4 ? iterations * (products + rows * ROW_OVERHEAD) : 0);
}

double nf_work(const nf_problem *problem, size_t replicates) {
  double work = 0;
  for (size_t b = 0; b < problem->block_count; b++)
    work += nf_block_work(&problem->blocks[b], problem->structure, problem->iterations);
  return work * (double)replicates;
}

static void *open_driver(void) {
  return dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
}

bool nf_has_driver(void) {
  return open_driver();
}

/* `function` is the address of a function pointer. */
static bool find_in_driver(const char *name, void *function) {
  void *driver = open_driver();
  void *symbol = driver ? dlsym(driver, name) : NULL;
  memcpy(function, &symbol, sizeof symbol);
  return symbol;
}

int nf_gpu_count(void) {
  int (*start)(unsigned) = NULL;
  int (*count_devices)(int *) = NULL;
  int count = 0;
  return find_in_driver("cuInit", &start) && find_in_driver("cuDeviceGetCount", &count_devices) &&
                 start(0) == 0 && count_devices(&count) == 0
             ? count
             : 0;
}

bool nf_describe_card(int device, nf_card *card) {
  static const int asked[] = {KILOHERTZ, MULTIPROCESSORS, MAJOR, MINOR, SINGLE_TO_DOUBLE};
  int found[SINGLE_TO_DOUBLE + 1] = {0};
  int (*get)(int *, int) = NULL;
  int (*name)(char *, int, int) = NULL;
  int (*attribute)(int *, int, int) = NULL;
  int handle = 0;
  *card = (nf_card){0};
  if (device >= nf_gpu_count()) return false;
  bool ok = find_in_driver("cuDeviceGet", &get) && find_in_driver("cuDeviceGetName", &name) &&
            find_in_driver("cuDeviceGetAttribute", &attribute) && get(&handle, device) == 0 &&
            name(card->name, sizeof card->name, handle) == 0;
  for (size_t i = 0; ok && i < sizeof asked / sizeof *asked; i++)
    ok = attribute(&found[asked[i]], asked[i], handle) == 0;
  if (!ok || found[SINGLE_TO_DOUBLE] <= 0) return true;
  double single_lanes = 10 * found[MAJOR] + found[MINOR] <= 80 ? 64 : 128;
  card->single_to_double = found[SINGLE_TO_DOUBLE];
  card->rate =
      1e3 * found[KILOHERTZ] * found[MULTIPROCESSORS] * single_lanes / found[SINGLE_TO_DOUBLE];
  return true;
}

double nf_processor_rate(void) {
  long cores = sysconf(_SC_NPROCESSORS_CONF);
  double lanes = nf_cpu_backend(NF_CPU_AVX512) ? 8 : nf_cpu_backend(NF_CPU_AVX2) ? 4 : 1;
  return VECTOR_RATE * lanes *
         (double)nf_smaller(cores > 0 ? (size_t)cores : 1, MOST_CORES_COUNTED);
}

nf_choice nf_choose_device(double work, double processor_rate,
                           bool (*describe)(int device, nf_card *card), int device) {
  nf_choice choice = {false, "the job is too small to repay starting a GPU"};
  nf_card card;
  double on_cpu = work / (EFFICIENCY * processor_rate);
  if (on_cpu <= SECONDS_TO_START) return choice;
  if (!describe(device, &card)) return (nf_choice){false, "there is no GPU"};
  if (card.rate == 0) return (nf_choice){true, "the job is large, and the card's speed is unknown"};
  double share = fmin(EFFICIENCY, SHARE_OF_SINGLE * card.single_to_double);
  double on_gpu = SECONDS_TO_START + work / (share * card.rate);
  choice.takes_gpu = on_gpu < on_cpu;
  (void)snprintf(choice.reason, sizeof choice.reason,
                 "by their peaks, the CPU would take %.1f s and the %.60s %.1f s (%.0f GFLOP/s in "
                 "double precision, 1/%d of single)",
                 on_cpu, card.name, on_gpu, 2e-9 * card.rate, card.single_to_double);
  return choice;
}
