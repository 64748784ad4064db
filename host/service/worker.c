#include "service/worker.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/parallel.h"

/* The worker's descriptors. The lifeline is a pipe that closes when the worker ends. */
enum { JOB_FILE = 3, RESULT_FILE, BOARD_FILE, QUEUE_FILE, LIFELINE, FIRST_UNUSED };
enum { WATCH_MILLISECONDS = 20 };

/* Moves a descriptor above the worker's, so that placing one there cannot overwrite another. */
static int lifted(int file) {
  int moved = file < 0 ? -1 : fcntl(file, F_DUPFD_CLOEXEC, FIRST_UNUSED);
  if (file >= 0) (void)close(file);
  return moved;
}

static nf_board *map_board(int file) {
  void *board = mmap(NULL, sizeof(nf_board), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  return board == MAP_FAILED ? NULL : board;
}

bool nf_desk_open(nf_desk *desk, const nf_gpu_queue *queue, nf_error *error) {
  desk->queue = fcntl(queue->file, F_DUPFD_CLOEXEC, FIRST_UNUSED);
  desk->file = lifted(memfd_create("board", MFD_CLOEXEC));
  desk->board = desk->queue >= 0 && desk->file >= 0 && ftruncate(desk->file, sizeof(nf_board)) == 0
                    ? map_board(desk->file)
                    : NULL;
  return desk->board || nf_fail(error, "cannot share memory with a worker: %s", strerror(errno));
}

void nf_desk_close(nf_desk *desk) {
  if (desk->board) (void)munmap(desk->board, sizeof(nf_board));
  if (desk->queue > 0) (void)close(desk->queue);
  if (desk->file > 0) (void)close(desk->file);
}

static bool write_all(int file, const char *bytes, size_t size) {
  for (ssize_t wrote = 0; size > 0; bytes += wrote, size -= (size_t)wrote) {
    wrote = write(file, bytes, size);
    if (wrote <= 0) return false;
  }
  return true;
}

static bool read_all(int file, nf_arena *arena, nashfit_file *content) {
  struct stat facts;
  char *bytes = fstat(file, &facts) == 0 ? NF_NEW(arena, char, (size_t)facts.st_size) : NULL;
  *content = (nashfit_file){"the job", bytes, 0};
  for (ssize_t got = 0; bytes && content->size < (size_t)facts.st_size;
       content->size += (size_t)got) {
    got = pread(file, bytes + content->size, (size_t)facts.st_size - content->size,
                (off_t)content->size);
    if (got <= 0) return false;
  }
  return bytes;
}

/* In its own process group, so that a Ctrl-C meant to drain the server passes it by. */
static int spawn(const int files[FIRST_UNUSED], pid_t *worker) {
  char *arguments[] = {"nashfit", NF_WORKER_ARGUMENT, NULL};
  posix_spawn_file_actions_t actions;
  posix_spawnattr_t attributes;
  int cause = posix_spawn_file_actions_init(&actions);
  if (cause) return cause;
  cause = posix_spawnattr_init(&attributes);
  if (!cause) {
    for (int i = JOB_FILE; !cause && i < FIRST_UNUSED; i++)
      cause = posix_spawn_file_actions_adddup2(&actions, files[i], i);
    if (!cause) cause = posix_spawn_file_actions_addclosefrom_np(&actions, FIRST_UNUSED);
    if (!cause) cause = posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    if (!cause)
      cause = posix_spawn(worker, "/proc/self/exe", &actions, &attributes, arguments, environ);
    (void)posix_spawnattr_destroy(&attributes);
  }
  (void)posix_spawn_file_actions_destroy(&actions);
  return cause;
}

/* Watched and not capped, since CUDA reserves far more addresses than it uses. */
static size_t resident_bytes(pid_t worker) {
  char text[128];
  (void)snprintf(text, sizeof text, "/proc/%d/statm", (int)worker);
  int file = open(text, O_RDONLY | O_CLOEXEC);
  ssize_t size = file < 0 ? 0 : read(file, text, sizeof text - 1);
  if (file >= 0) (void)close(file);
  text[size > 0 ? size : 0] = '\0';
  return strtoull(strchrnul(text, ' '), NULL, 10) * (size_t)sysconf(_SC_PAGESIZE);
}

static bool watch(pid_t worker, int lifeline, nf_worker_limits limits, const atomic_bool *stop,
                  nf_error *error) {
  double deadline = nf_now() + limits.seconds;
  while (poll(&(struct pollfd){.fd = lifeline, .events = POLLIN}, 1, WATCH_MILLISECONDS) <= 0) {
    if (*stop) {
      nf_error_set(error, NASHFIT_CANCELLED, "cancelled");
      return false;
    }
    if (nf_now() > deadline)
      return nf_fail(error, "the job passed the server's time limit of %g s", limits.seconds);
    if (resident_bytes(worker) > limits.memory)
      return nf_fail(error, "the job passed the server's memory limit of %zu MiB",
                     limits.memory >> 20);
  }
  return true;
}

static bool await(pid_t worker, int lifeline, const nf_board *board, nf_worker_limits limits,
                  const atomic_bool *stop, nf_error *error) {
  bool ended = watch(worker, lifeline, limits, stop, error);
  if (!ended) (void)kill(worker, SIGKILL);
  int status = 0;
  if (waitpid(worker, &status, 0) != worker)
    return nf_fail(error, "the worker was lost: %s", strerror(errno));
  if (!ended || status == 0) return ended;
  if (WIFSIGNALED(status))
    return nf_fail(error, "the worker was killed by signal %d (%s)", WTERMSIG(status),
                   sigdescr_np(WTERMSIG(status)));
  if (board->error.code == NASHFIT_OK)
    return nf_fail(error, "the worker crashed with status %d", WEXITSTATUS(status));
  nf_error_set(error, board->error.code, "%.1023s", board->error.message);
  return false;
}

bool nf_worker_run(const nf_desk *desk, const nf_worker_task *task, nf_worker_limits limits,
                   const atomic_bool *stop, nf_arena *arena, nashfit_file *result,
                   nf_error *error) {
  int ends[2] = {-1, -1};
  int cause = pipe2(ends, O_CLOEXEC) == 0 ? 0 : errno;
  int files[FIRST_UNUSED] = {[JOB_FILE] = lifted(memfd_create("job", MFD_CLOEXEC)),
                             [RESULT_FILE] = lifted(memfd_create("result", MFD_CLOEXEC)),
                             [BOARD_FILE] = desk->file,
                             [QUEUE_FILE] = desk->queue,
                             [LIFELINE] = lifted(ends[1])};
  desk->board->server = getpid();
  desk->board->error.code = NASHFIT_OK;
  pid_t worker = 0;
  desk->board->kind = task->kind;
  for (size_t i = 0; i < NF_TASK_PARTS && !cause; i++) {
    desk->board->sizes[i] = task->parts[i].size;
    if (!write_all(files[JOB_FILE], task->parts[i].bytes, task->parts[i].size)) cause = errno;
  }
  if (!cause) cause = spawn(files, &worker);
  if (files[LIFELINE] >= 0) (void)close(files[LIFELINE]);
  bool ok = cause || worker <= 0 ? nf_fail(error, "cannot start a worker: %s", strerror(cause))
                                 : await(worker, ends[0], desk->board, limits, stop, error);
  ok = ok && (read_all(files[RESULT_FILE], arena, result) || nf_out_of_memory(error));
  const int rest[] = {ends[0], files[JOB_FILE], files[RESULT_FILE]};
  for (size_t i = 0; i < sizeof rest / sizeof *rest; i++) {
    if (rest[i] >= 0) (void)close(rest[i]);
  }
  return ok;
}

static int post_progress(void *context, const char *stage, size_t done, size_t total) {
  nf_board *board = context;
  if (strcmp(board->stage, stage) != 0)
    (void)snprintf(board->stage, sizeof board->stage, "%s", stage);
  board->progress = total ? (double)done / (double)total : 0;
  return 0;
}

/* It inherits the server's blocked signals, and dies with the server. */
int nf_worker_main(void) {
  nf_board *board = map_board(BOARD_FILE);
  if (!board || prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != board->server)
    return NASHFIT_FAILED;
  nashfit_options options = {sizeof options, board->backend, board->threads, 0,
                             post_progress,  board};
  nf_arena arena = {0};
  nashfit_file packed;
  nf_text out = {0};
  nf_worker_task task = {.kind = board->kind};
  bool ok = read_all(JOB_FILE, &arena, &packed) || nf_out_of_memory(&board->error);
  for (size_t i = 0, at = 0; ok && i < NF_TASK_PARTS; at += board->sizes[i++])
    task.parts[i] = (nashfit_file){packed.name, (const char *)packed.bytes + at, board->sizes[i]};
  ok = ok &&
       nf_task_run(&task, &arena, &options, &(nf_gpu_queue){QUEUE_FILE, board->cards}, &out,
                   &board->error) &&
       (write_all(RESULT_FILE, out.bytes, out.size) ||
        nf_fail(&board->error, "cannot hand over the result: %s", strerror(errno)));
  nf_text_free(&out);
  nf_arena_free(&arena);
  return ok ? 0 : NASHFIT_FAILED;
}
