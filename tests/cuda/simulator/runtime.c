/* Devices, streams and events. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/cuda/simulator/simulator.h"

enum { MOST_STREAMS = 20 };

/* A place in a stream: after its first `position` tasks. */
struct CUevent_st {
  struct CUstream_st *stream;
  size_t position;
};

typedef struct {
  void (*run)(const void *argument);
  void *argument;
  struct CUevent_st awaited;
} task;

struct CUstream_st {
  bool in_use;
  task *tasks;
  size_t count, done;
};

sim_machine sim;
_Thread_local int sim_current_device;
static struct CUstream_st streams[MOST_STREAMS]; /* the first is the default stream */
static cudaError_t sticky;

void sim_reset(void) {
  sim = (sim_machine){
      .driver_version = CUDART_VERSION, .device_count = 1, .architecture = 80, .memory = 1 << 30};
  sticky = cudaSuccess;
}

void sim_violation(const char *what) {
  (void)fprintf(stderr, "simulated CUDA: %s\n", what);
  abort();
}

bool sim_call_fails(void) {
  return ++sim.calls == sim.fail_call || sticky != cudaSuccess;
}

bool sim_allocation_fails(void) {
  return ++sim.allocations == sim.fail_allocation;
}

void sim_fault(void) {
  sticky = cudaErrorIllegalAddress;
}

static void append(cudaStream_t stream, task next) {
  SIM_REQUIRE(!stream || stream->in_use, "a stream that does not exist");
  if (!stream) stream = streams;
  task *tasks = realloc(stream->tasks, (stream->count + 1) * sizeof *tasks);
  SIM_REQUIRE(tasks, "out of memory");
  stream->tasks = tasks;
  tasks[stream->count++] = next;
}

void sim_enqueue(cudaStream_t stream, void (*run)(const void *argument), const void *argument,
                 size_t size) {
  void *copy = malloc(size);
  SIM_REQUIRE(copy, "out of memory");
  append(stream, (task){.run = run, .argument = memcpy(copy, argument, size)});
}

static void run_until(struct CUevent_st place) {
  while (place.stream && place.stream->done < place.position) {
    task next = place.stream->tasks[place.stream->done++];
    run_until(next.awaited);
    if (next.run) next.run(next.argument);
    free(next.argument);
  }
}

/* Does as little as the wait allows, or with `descending` as much, so that a missing dependency
 * shows in one order or the other. */
static cudaError_t wait_for(struct CUevent_st place, bool everything) {
  sim_open_memory(true);
  for (struct CUstream_st *stream = streams + MOST_STREAMS; stream-- > streams;) {
    if (stream == place.stream || stream->done == stream->count) continue;
    if (everything || sim.descending) run_until((struct CUevent_st){stream, stream->count});
  }
  run_until(place);
  sim_open_memory(false);
  return sticky;
}

cudaError_t sim_drain(void) {
  cudaError_t status = wait_for((struct CUevent_st){0}, true);
  free(streams[0].tasks);
  streams[0] = (struct CUstream_st){0};
  return status;
}

cudaError_t cudaDeviceSynchronize(void) {
  sim.device_waits++;
  return sim_drain();
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  SIM_REQUIRE(stream && stream->in_use, "waiting for the default stream, or for none");
  return wait_for((struct CUevent_st){stream, stream->count}, false);
}

cudaError_t cudaGetLastError(void) {
  return sticky;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  SIM_REQUIRE(event->stream, "waiting for an event that was never recorded");
  if (sim_call_fails() && sticky == cudaSuccess) return cudaErrorUnknown;
  cudaError_t status = wait_for(*event, false);
  for (int i = 0; i < MOST_STREAMS; i++) {
    sim.overlapped_copies += &streams[i] != event->stream && streams[i].done < streams[i].count;
  }
  return status;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  SIM_REQUIRE(stream && stream->in_use, "recording on the default stream, or on none");
  if (sim_call_fails()) return cudaErrorUnknown;
  *event = (struct CUevent_st){stream, stream->count};
  return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned int flags) {
  SIM_REQUIRE(flags == 0 && event->stream, "waiting for an event that was never recorded");
  if (sim_call_fails()) return cudaErrorUnknown;
  append(stream, (task){.awaited = *event});
  return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned int flags) {
  (void)flags;
  if (sim_allocation_fails()) return cudaErrorMemoryAllocation;
  *event = calloc(1, sizeof **event);
  sim.live_objects++;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  free(event);
  sim.live_objects--;
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int flags) {
  SIM_REQUIRE(flags == cudaStreamNonBlocking, "only non-blocking streams are simulated");
  if (sim_allocation_fails()) return cudaErrorMemoryAllocation;
  struct CUstream_st *stream = streams + 1;
  while (stream->in_use) SIM_REQUIRE(++stream < streams + MOST_STREAMS, "too many streams");
  stream->in_use = true;
  *pStream = stream;
  sim.live_objects++;
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  SIM_REQUIRE(stream->in_use && stream->done == stream->count,
              "destroying a stream with work on it");
  free(stream->tasks);
  *stream = (struct CUstream_st){0};
  sim.live_objects--;
  return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int *driverVersion) {
  *driverVersion = sim.driver_version;
  return cudaSuccess;
}

/* The count is left unwritten on failure, as the real call leaves it. */
cudaError_t cudaGetDeviceCount(int *count) {
  if (sim.driver_version / 1000 < CUDART_VERSION / 1000) return cudaErrorInsufficientDriver;
  if (sim.device_count == 0) return cudaErrorNoDevice;
  *count = sim.device_count;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *prop, int device) {
  if (device < 0 || device >= sim.device_count || sim_call_fails()) return cudaErrorInvalidDevice;
  *prop = (struct cudaDeviceProp){.name = "simulator",
                                  .totalGlobalMem = sim.memory,
                                  .major = sim.architecture / 10,
                                  .minor = sim.architecture % 10};
  return cudaSuccess;
}

/* An exclusive card's context is a lock, which lasts until a reset or the end of the process. */
static bool hold_context(int device, short how) {
  struct flock lock = {.l_type = how, .l_start = device, .l_len = 1};
  return !sim.exclusive || fcntl(sim.exclusive, F_SETLK, &lock) == 0;
}

cudaError_t cudaSetDevice(int device) {
  if (device < 0 || device >= sim.device_count || sim_call_fails()) return cudaErrorInvalidDevice;
  if (!hold_context(device, F_WRLCK)) return cudaErrorDevicesUnavailable;
  sim_current_device = sim.last_device = device;
  return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, enum cudaDeviceAttr attr, int device) {
  SIM_REQUIRE(attr == cudaDevAttrComputeMode, "only the compute mode is simulated");
  if (device < 0 || device >= sim.device_count) return cudaErrorInvalidDevice;
  *value = sim.exclusive ? cudaComputeModeExclusiveProcess : cudaComputeModeDefault;
  return cudaSuccess;
}

cudaError_t cudaDeviceReset(void) {
  SIM_REQUIRE(sim.live_objects == 0, "resetting a device that is in use");
  sim.resets++;
  sticky = cudaSuccess;
  return hold_context(sim_current_device, F_UNLCK) ? cudaSuccess : cudaErrorUnknown;
}

const char *cudaGetErrorString(cudaError_t error) {
  switch (error) {
    case cudaErrorMemoryAllocation: return "out of memory";
    case cudaErrorNoDevice: return "no CUDA-capable device is detected";
    case cudaErrorDevicesUnavailable: return "CUDA-capable device(s) is/are busy or unavailable";
    case cudaErrorIllegalAddress: return "an illegal memory access was encountered";
    default: return "simulated failure";
  }
}
