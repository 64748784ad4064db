/* A CPU stand-in for the CUDA runtime and cuSOLVER, for tests only. It ends the process
 * when a call breaks a documented contract.
 *
 * Device memory is unreadable to the host, and starts as NaN. Queued work runs only when something
 * waits for it. It cannot show races between thread blocks, a GPU's rounding, or speed. */
#ifndef NF_SIMULATOR_H
#define NF_SIMULATOR_H

#include <cuda_runtime_api.h>
#include <stdbool.h>
#include <stdint.h>

/* What a test may set and read. Each `fail_` counts calls of its kind from 1; 0 is never. */
typedef struct {
  int driver_version, device_count, architecture;
  size_t memory, taken; /* the card's, and what other programs hold of it */
  bool descending;      /* thread order; it also runs all other streams before the one waited for */
  int fail_allocation, fail_call;
  int fail_execution;  /* a queued kernel faults, and the error sticks */
  int indefinite_call; /* cusolverDnDpotrfBatched finds `indefinite_matrix` not positive definite */
  int indefinite_matrix;
  int exclusive; /* a file that processes share, for exclusive-process mode; or 0 */
  bool lenient;  /* about host pointers, which a struct's padding may hold by chance */
  bool refuse_solve_argument, wrong_solutions;

  int allocations, calls, executions, factorizations, launches, uploads, downloads,
      overlapped_copies;
  int live_objects, last_device, device_waits, resets;
  uint64_t bytes_touched; /* see traffic.c */
} sim_machine;

extern sim_machine sim;
extern _Thread_local int sim_current_device;

/* One sound, roomy GPU. */
void sim_reset(void);

/* The rest is shared by the stand-ins. */

#define SIM_REQUIRE(condition, what) ((condition) ? (void)0 : sim_violation(what))
_Noreturn void sim_violation(const char *what);

/* Count a call, and say whether it is to fail. */
bool sim_call_fails(void);
bool sim_allocation_fails(void);

void sim_require_device(const void *pointer, size_t bytes, const char *what);
bool sim_is_device(const void *pointer);
bool sim_is_pinned(const void *pointer, size_t bytes);
/* Finds any word that points into host memory. */
void sim_require_no_host_pointers(const void *bytes, size_t size, const char *what);
void sim_open_memory(bool open);

/* Queues run(a copy of the argument). */
void sim_enqueue(cudaStream_t stream, void (*run)(const void *argument), const void *argument,
                 size_t size);
void sim_fault(void);
/* Runs all queued work, as freeing memory does. */
cudaError_t sim_drain(void);
/* Counts the thread blocks that have run. */
extern uint32_t sim_block_serial;

#endif
