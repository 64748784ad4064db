#include "tests/cuda/simulator/threads.h"

#include <limits.h>
#include <sanitizer/asan_interface.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "tests/cuda/simulator/simulator.h"

enum {
  WARP = 32,
  MOST_THREADS = 1024,
  STACK_BYTES = 64 << 10,
  MOST_ARGUMENT_BYTES = 4096,
  SAVED_REGISTERS = 6
};

uint32_t sim_block_serial = 1;
uint3 sim_thread, sim_block, sim_block_size;

/* The kernels' __shared__ arrays, which the linker gathers. */
__attribute__((used, section("simulated_shared"))) static char never_empty;
extern char shared_begin[] __asm__("__start_simulated_shared");
extern char shared_end[] __asm__("__stop_simulated_shared");

typedef enum { FRESH, READY, AT_BARRIER, AT_SHUFFLE, FINISHED } thread_state;

typedef struct {
  void *stack_pointer;
  char *stack;
  double offered, received;
  thread_state state;
  unsigned distance;
} fiber;

typedef struct {
  sim_kernel kernel;
  unsigned blocks, threads;
  _Alignas(16) char argument[MOST_ARGUMENT_BYTES];
} queued_kernel;

static _Alignas(64) char stacks[MOST_THREADS][STACK_BYTES];
static fiber fibers[MOST_THREADS];
static const queued_kernel *running;
static void *scheduler_pointer;
static const void *scheduler_stack;
static size_t scheduler_stack_size;

/* Saves the callee's registers on this stack, and resumes the other one. */
void sim_switch_stack(void **save, void *resume);
__asm__(
    ".text\n.type sim_switch_stack, @function\nsim_switch_stack:\n"
    "push %rbp\npush %rbx\npush %r12\npush %r13\npush %r14\npush %r15\n"
    "mov %rsp, (%rdi)\nmov %rsi, %rsp\n"
    "pop %r15\npop %r14\npop %r13\npop %r12\npop %rbx\npop %rbp\nret\n");

static void yield(thread_state state) {
  fiber *self = &fibers[sim_thread.x];
  void *fake_stack = NULL;
  self->state = state;
  __sanitizer_start_switch_fiber(state == FINISHED ? NULL : &fake_stack, scheduler_stack,
                                 scheduler_stack_size);
  sim_switch_stack(&self->stack_pointer, scheduler_pointer);
  __sanitizer_finish_switch_fiber(fake_stack, NULL, NULL);
}

static void fiber_main(void) {
  __sanitizer_finish_switch_fiber(NULL, &scheduler_stack, &scheduler_stack_size);
  running->kernel.call(running->kernel.kernel, running->argument);
  yield(FINISHED);
}

static void resume(unsigned thread) {
  fiber *next = &fibers[thread];
  if (next->state == FRESH) {
    next->stack = stacks[thread];
    void (**top)(void) = (void (**)(void))(next->stack + STACK_BYTES) - 2;
    ASAN_UNPOISON_MEMORY_REGION(next->stack + STACK_BYTES - 1024,
                                1024); /* the last thread never returned */
    top[0] = fiber_main;
    next->stack_pointer = top - SAVED_REGISTERS;
  }
  void *fake_stack = NULL;
  sim_thread.x = thread;
  __sanitizer_start_switch_fiber(&fake_stack, next->stack, STACK_BYTES);
  sim_switch_stack(&scheduler_pointer, next->stack_pointer);
  __sanitizer_finish_switch_fiber(fake_stack, NULL, NULL);
}

void sim_barrier(void) {
  yield(AT_BARRIER);
}

double sim_shuffle_down(unsigned mask, double value, unsigned distance) {
  SIM_REQUIRE(mask == 0xFFFFFFFFU, "only whole warps are simulated");
  fiber *self = &fibers[sim_thread.x];
  self->offered = value;
  self->distance = distance;
  yield(AT_SHUFFLE);
  return self->received;
}

static unsigned count_in(unsigned first, unsigned count, thread_state state) {
  unsigned found = 0;
  for (unsigned t = first; t < first + count; t++) found += fibers[t].state == state;
  return found;
}

/* A warp runs as far as it can before the next starts, so only a barrier orders two warps. */
static void run_warp(unsigned first) {
  for (;;) {
    for (unsigned i = 0; i < WARP; i++) {
      unsigned thread = first + (sim.descending ? WARP - 1 - i : i);
      if (fibers[thread].state <= READY) resume(thread);
    }
    unsigned shuffling = count_in(first, WARP, AT_SHUFFLE);
    if (shuffling == 0) return;
    SIM_REQUIRE(shuffling == WARP, "part of a warp missed a shuffle");
    for (unsigned lane = 0; lane < WARP; lane++) {
      fiber *self = &fibers[first + lane];
      self->received = (lane + self->distance < WARP ? self + self->distance : self)->offered;
      self->state = READY;
    }
  }
}

static void run_block(unsigned threads) {
  sim_block_serial++;
  memset(shared_begin, 0xFF, (uintptr_t)shared_end - (uintptr_t)shared_begin);
  for (unsigned t = 0; t < threads; t++) fibers[t].state = FRESH;
  for (;;) {
    for (unsigned first = 0; first < threads; first += WARP)
      run_warp(sim.descending ? threads - WARP - first : first);
    unsigned waiting = count_in(0, threads, AT_BARRIER);
    if (waiting == 0) return;
    SIM_REQUIRE(waiting == threads, "part of a block missed a barrier");
    for (unsigned t = 0; t < threads; t++) fibers[t].state = READY;
  }
}

static void run_kernel(const void *argument) {
  running = argument;
  if (++sim.executions == sim.fail_execution) sim_fault();
  if (sim.fail_execution && sim.executions >= sim.fail_execution) return;
  sim_block_size = (uint3){running->threads, 1, 1};
  for (unsigned b = 0; b < running->blocks; b++) {
    sim_block.x = sim.descending ? running->blocks - 1 - b : b;
    run_block(running->threads);
  }
}

cudaError_t sim_launch(sim_kernel kernel, dim3 grid, dim3 block, size_t shared_bytes,
                       cudaStream_t stream) {
  SIM_REQUIRE(grid.x >= 1 && grid.x <= INT_MAX && block.x >= 1 && block.x <= MOST_THREADS,
              "a launch outside the limits");
  SIM_REQUIRE(grid.y * grid.z * block.y * block.z == 1 && block.x % WARP == 0 && shared_bytes == 0,
              "only one-dimensional launches of whole warps are simulated");
  SIM_REQUIRE(kernel.argument_size <= MOST_ARGUMENT_BYTES, "a kernel's arguments are too large");
  sim_require_no_host_pointers(kernel.argument, kernel.argument_size,
                               "a kernel was given a host pointer");
  if (sim_call_fails()) return cudaErrorLaunchFailure;
  queued_kernel queued = {.kernel = kernel, .blocks = grid.x, .threads = block.x};
  memcpy(queued.argument, kernel.argument, kernel.argument_size);
  sim.launches++;
  sim_enqueue(stream, run_kernel, &queued, sizeof queued);
  return cudaSuccess;
}
