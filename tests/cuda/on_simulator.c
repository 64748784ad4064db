/* Injected faults, and what only a simulator can count. */

#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/fit.h"
#include "engine/engine.h"
#include "kernels/agreement.h"
#include "kernels/cuda/plugin.h"
#include "selftest/jobs.h"
#include "selftest/trials.h"
#include "tests/cuda/device.h"
#include "tests/cuda/simulator/simulator.h"
#include "tests/support/support.h"

const nf_backend *backend_under_test(int variant) {
  sim_reset();
  sim.descending = variant;
  return nashfit_cuda_backend(NF_PLUGIN_VERSION);
}

/* Enough coefficients for cuSOLVER. */
enum { WIDE = 50 };

/* Each player has a, b and `more` parameters. */
static nashfit_job *job_of(int players, int more, int replicates) {
  nf_text *data = new_text();
  nf_text *names = new_text();
  nf_text *terms = new_text();
  seed_random(3);
  nf_text_add(data, "r,p,x,w");
  nf_text_add(names, "{name: a, min: 0}, b");
  nf_text_add(terms, "a * w + b");
  for (int i = 0; i < more; i++) {
    nf_text_printf(data, ",w%d", i);
    nf_text_printf(names, ", c%d", i);
    nf_text_printf(terms, " + c%d * w%d", i, i);
  }
  for (int row = 0; row < (15 + 2 * more) * players; row++) {
    nf_text_printf(data, "\n%d,p%d,%.4f", row / players, row % players, uniform(0, 2));
    for (int i = 0; i <= more; i++) nf_text_printf(data, ",%.4f", normal());
  }
  return make_job(FORMAT("columns: {round: r, player: p}\ndecisions: {name: x, min: 0}\n"
                         "parameters: [%s]\nutility: x * (%s) - x^2\n"
                         "noise: {structure: hc4, iterations: 1}\nestimators: [cfgls, bagging]\n"
                         "bootstrap: {replicates: %d}",
                         names->bytes, terms->bytes, replicates),
                  data->bytes);
}

static nashfit_job *small_job(int players, int replicates) {
  return job_of(players, 0, replicates);
}

/* NULL if the run failed. Either way nothing may be left on the device. */
static nashfit_result *run(const nashfit_job *job, nf_engine engine, int device, nf_error *error) {
  nashfit_options options = NASHFIT_OPTIONS_INIT;
  options.threads = 1;
  options.device = device;
  nashfit_result *result = NULL;
  bool ok = nf_job_run(job->message, NULL, &options, &engine, &result, error);
  ck_assert(ok || error->code == NASHFIT_FAILED);
  ck_assert_int_eq(sim.live_objects, 0);
  ck_assert_int_eq(sim.device_waits, 0);
  ck_assert_int_eq(sim_current_device, 0);
  return ok ? hold_result(result) : NULL;
}

static nf_engine forced(void) {
  return (nf_engine){.backend = backend_under_test(0)};
}

static const nf_backend *find_simulator(nf_backend_note *note) {
  (void)note;
  return nashfit_cuda_backend(NF_PLUGIN_VERSION);
}

static bool describe_simulator(int device, nf_card *card) {
  *card = (nf_card){"simulator", 1e12, 2};
  return device == 0;
}

/* Beside a slow enough CPU every job is worth a GPU. */
static nf_engine automatic(double processor_rate) {
  sim_reset();
  return (nf_engine){nf_best_cpu_backend(), find_simulator, describe_simulator, processor_rate,
                     .reference = nf_best_cpu_backend()};
}

/* Fails each allocation, each call, or each kernel in turn; without cuSOLVER, and with it. */
LOOP_TEST(every_fault_is_reported_and_leaks_nothing, 6) {
  int *const counters[] = {&sim.allocations, &sim.calls, &sim.executions};
  int *const faults[] = {&sim.fail_allocation, &sim.fail_call, &sim.fail_execution};
  const nashfit_job *job = _i < 3 ? small_job(2, 8) : job_of(1, WIDE, 8);
  _i %= 3;
  nf_error error;
  ck_assert(forced().backend->wake(0, &(nf_backend_note){.text = ""}));
  int harmless = *counters[_i];
  const char *sound = file_of(run(job, forced(), 0, &error), "estimates.csv");
  int count = *counters[_i] - (_i == 1); /* the last call selects the device for closing */
  ck_assert_int_gt(count, 8);
  for (int fault = 1; fault <= count; fault++) {
    nf_engine engine = forced();
    *faults[_i] = fault;
    const nashfit_result *result = run(job, engine, 0, &error);
    /* One while the card is woken does no harm. */
    if (result) {
      ck_assert_msg(_i != 2 && fault <= harmless, "fault %d went unnoticed", fault);
      ck_assert_str_eq(file_of(result, "estimates.csv"), sound);
      continue;
    }
    ASSERT_CONTAINS(error.message, _i == 2 ? "illegal memory access" : "the cuda back end");
  }
}

TEST(an_indefinite_matrix_marks_one_replicate_and_spares_the_mean) {
  const nashfit_job *job = job_of(2, WIDE, 20);
  nf_error error;
  const double *sound =
      (const double *)run(job, forced(), 0, &error)->message->replicates[0]->values.data;
  nf_engine engine = forced();
  sim.indefinite_call = 1;
  sim.indefinite_matrix = 7;
  const nashfit_result *result = run(job, engine, 0, &error);
  ck_assert_uint_eq(result->message->run->failed_replicates, 1);
  ASSERT_CONTAINS(warnings_of(result), "1 of the 20 replicates");
  double sums[2] = {0};
  for (int j = 0; j < 20; j++) {
    sums[0] += j == 7 ? 0 : sound[2 * (2 + WIDE) * j + 1];
    sums[1] += sound[2 * (2 + WIDE) * j + WIDE + 3];
  }
  ASSERT_NEAR(value_of(result, "p0", "bagging", "b"), sums[0] / 19, 1e-14);
  ASSERT_NEAR(value_of(result, "p1", "bagging", "b"), sums[1] / 20, 1e-14);
}

TEST(says_why_there_is_no_usable_gpu) {
  const struct {
    int *setting, value, device;
    const char *cause;
  } machines[] = {{&sim.driver_version, 0, 0, "no driver"},
                  {&sim.driver_version, 11080, 0, "driver is too old: it supports CUDA 11.8"},
                  {&sim.device_count, 0, 0, "no CUDA-capable device"},
                  {&sim.device_count, 2, 2, "device 2 was asked for"},
                  {&sim.architecture, 70, 0, "sm_70"}};
  nf_error error;
  for (int i = 0; i < COUNT(machines); i++) {
    nf_engine engine = forced();
    *machines[i].setting = machines[i].value;
    ck_assert_ptr_null(run(small_job(2, 8), engine, machines[i].device, &error));
    ASSERT_CONTAINS(error.message, machines[i].cause);
  }
  nf_engine engine = forced();
  sim.device_count = 2;
  ck_assert_ptr_nonnull(run(small_job(2, 8), engine, 1, &error));
  ck_assert_int_eq(sim.last_device, 1);
  ck_assert_ptr_null(nashfit_cuda_backend("0.0.0"));
}

TEST(launches_and_uploads_do_not_grow_with_the_players) {
  nf_error error;
  ck_assert_ptr_nonnull(run(small_job(2, 32), forced(), 0, &error));
  sim_machine few = sim;
  ck_assert_ptr_nonnull(run(small_job(60, 32), forced(), 0, &error));
  ck_assert_int_eq(sim.launches, few.launches);
  ck_assert_int_eq(sim.uploads, few.uploads);
  ck_assert_int_eq(sim.downloads, 1);
}

TEST(tiles_are_halved_to_fit_and_copies_overlap_compute) {
  const nashfit_job *job = small_job(3, 300);
  nf_error error;
  const nashfit_result *roomy = run(job, forced(), 0, &error);
  int uploads = sim.uploads;
  nf_engine engine = forced();
  sim.taken = sim.memory - (200 << 10);
  const nashfit_result *tight = run(job, engine, 0, &error);
  ck_assert_int_gt(sim.downloads, 3);
  ck_assert_int_gt(sim.overlapped_copies, 2);
  ck_assert_int_eq(sim.uploads, uploads);
  ck_assert_str_eq(file_of(tight, "estimates.csv"), file_of(roomy, "estimates.csv"));
  engine = forced();
  sim.taken = sim.memory - (40 << 10);
  ck_assert_ptr_null(run(job, engine, 0, &error));
  ASSERT_CONTAINS(error.message, "out of memory on the device");
}

TEST(eight_jobs_share_a_small_card) {
  enum { JOBS = 8, COUNT = 128 };
  const nf_backend *backend = backend_under_test(0);
  nf_trial trial = {0};
  nf_error error;
  nf_backend_note note;
  nf_backend_options options = {1, 0, 20000};
  void *workspaces[JOBS];
  ck_assert(nf_trial_start(0, &trial, &error));
  sim.memory = 8 << 20;
  for (int i = 0; i < JOBS; i++) {
    workspaces[i] = backend->open(&trial.problem, &options, &note);
    ck_assert_msg(workspaces[i], "job %d: %s", i, note.text);
    ck_assert_uint_eq(backend->batch(workspaces[i]), backend->batch(workspaces[0]));
  }
  const double *expected = nf_trial_steps(&trial, nf_reference_backend(), options, 0, COUNT, &note);
  double *steps = NF_MATRIX(test_arena(), COUNT, trial.problem.columns);
  for (int i = 0; i < JOBS; i++) {
    ck_assert(backend->fit(workspaces[i], 0, COUNT, steps, &note));
    ASSERT_NEAR(nf_disagreement(&trial.problem, expected, steps, COUNT), 0, 1e-8);
  }
  for (int i = 0; i < JOBS; i++) backend->close(workspaces[i]);
  nf_trial_free(&trial);
}

typedef struct {
  const nashfit_job *job;
  nf_engine engine;
  nashfit_result *result;
} contender;

static void *contend(void *context) {
  contender *c = context;
  nashfit_options options = NASHFIT_OPTIONS_INIT;
  options.threads = 1;
  (void)nf_job_run(c->job->message, NULL, &options, &c->engine, &c->result, &(nf_error){0});
  return NULL;
}

/* Two at once would neither fit nor leave the simulator whole. */
TEST(eight_jobs_take_turns_on_a_card_with_room_for_one) {
  enum { JOBS = 8 };
  nf_gpu_queue queue;
  contender all[JOBS];
  pthread_t threads[JOBS];
  ck_assert(nf_gpu_queue_create(1, &queue, &(nf_error){0}));
  nf_engine engine = forced();
  engine.queue = &queue;
  sim.memory = 120 << 10;
  for (int i = 0; i < JOBS; i++) all[i] = (contender){small_job(3, 100), engine, NULL};
  for (int i = 0; i < JOBS; i++)
    ck_assert_int_eq(pthread_create(&threads[i], NULL, contend, &all[i]), 0);
  for (int i = 0; i < JOBS; i++) ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
  for (int i = 0; i < JOBS; i++) {
    ck_assert_ptr_nonnull(all[i].result);
    ck_assert_str_eq(hold_result(all[i].result)->message->run->backend, "cuda");
  }
}

/* Exits with 0 if its job ran on the card. It lives on until `release` is closed, as a worker with
 * more to do would, and tells `done` first. */
static pid_t start_worker(const nashfit_job *job, nf_engine engine, const int done[2],
                          const int release[2]) {
  pid_t worker = fork();
  if (worker != 0) return worker;
  contender c = {job, engine, NULL};
  (void)contend(&c);
  (void)close(release[1]);
  bool waited = write(done[1], "", 1) == 1 && read(release[0], &(char){0}, 1) == 0;
  _exit(!(waited && c.result && strcmp(c.result->message->run->backend, "cuda") == 0));
}

static int count_failed(int workers, const int release[2]) {
  int failed = 0;
  ck_assert_int_eq(close(release[1]), 0);
  for (int status = 0; workers-- > 0; failed += status != 0) ck_assert_int_gt(wait(&status), 0);
  return failed;
}

/* Without a queue the first keeps the card, which shows that the mode is in force. */
LOOP_TEST(workers_take_turns_on_an_exclusive_card, 2) {
  enum { WORKERS = 4 };
  nf_gpu_queue queue;
  int done[2];
  int release[2];
  ck_assert(nf_gpu_queue_create(1, &queue, &(nf_error){0}) && pipe(done) == 0 &&
            pipe(release) == 0);
  nashfit_job *job = small_job(3, 64);
  set_key(job, "estimators", "[cfgls, structural]");
  nf_engine engine = forced();
  engine.queue = _i ? &queue : NULL;
  sim.exclusive = memfd_create("card", 0);
  for (int i = 0; i < WORKERS; i++) ck_assert_int_gt(start_worker(job, engine, done, release), 0);
  for (int i = 0; i < WORKERS; i++) ck_assert_int_eq(read(done[0], &(char){0}, 1), 1);
  ck_assert_int_eq(count_failed(WORKERS, release), _i ? 0 : WORKERS - 1);
}

static int release_when_waiting(void *release, const char *stage, size_t done, size_t total) {
  (void)done, (void)total;
  if (strcmp(stage, "waiting for a GPU") == 0 && ((int *)release)[1] >= 0) {
    ck_assert_int_eq(count_failed(1, release), 0);
    ((int *)release)[1] = -1;
  }
  return 0;
}

TEST(a_job_waits_for_a_card_that_another_program_holds) {
  int done[2];
  int release[2];
  ck_assert(pipe(done) == 0 && pipe(release) == 0);
  const nashfit_job *job = small_job(2, 8);
  nf_engine engine = forced();
  nf_error error;
  sim.exclusive = memfd_create("card", 0);
  ck_assert(start_worker(job, engine, done, release) > 0 && read(done[0], &(char){0}, 1) == 1);
  ck_assert_ptr_null(run(job, engine, 0, &error));
  ASSERT_CONTAINS(error.message, "busy");
  engine.patience = 60;
  nashfit_options options = {sizeof options, NULL, 1, 0, release_when_waiting, release};
  nashfit_result *result = NULL;
  ck_assert_msg(nf_job_run(job->message, NULL, &options, &engine, &result, &error), "%s",
                error.message);
  ck_assert_str_eq(hold_result(result)->message->run->backend, "cuda");
  ck_assert_int_eq(sim.resets, 0); /* the host program may be using the card too */
}

/* The last four, whose blocks the trials lack. */
LOOP_TEST(test_jobs_agree, 4) {
  nf_selftest_job found;
  nf_error error;
  ck_assert_msg(
      nf_selftest_job_run(nf_selftest_job_count() - 1 - (size_t)_i, backend_under_test(_i % 2),
                          (nf_backend_options){1, 0, 0}, false, &found, &error),
      "%s", error.message);
  ASSERT_NEAR(found.gap, 0, NF_SELFTEST_JOB_TOLERANCE);
}

/* The second has more players than one family takes. */
LOOP_TEST(more_fits_than_one_tile_takes_agree, 2) {
  const nashfit_job *job = _i ? small_job(2100, 32) : small_job(140, 480);
  nf_error error;
  const nashfit_result *found = run(job, forced(), 0, &error);
  ck_assert_int_eq(sim.downloads, _i ? 1 : 2);
  const nashfit_result *expected = fit_job(job, "cpu", 1);
  for (int i = 0; i < 2; i++) {
    const char *player = i ? "p0" : _i ? "p999" : "p99";
    ASSERT_NEAR(value_of(found, player, "bagging", "b"), value_of(expected, player, "bagging", "b"),
                1e-12);
  }
}

/* In order, where the card works ahead; then back to the start, and on from the middle of a tile.
 */
TEST(tiles_computed_ahead_serve_only_their_own_replicates) {
  enum { TILE = 32, ALL = 7 * TILE };
  const size_t calls[][2] = {
      {0, TILE}, {TILE, 2 * TILE}, {0, TILE}, {4 * TILE, 5}, {4 * TILE + 5, 70}};
  const nf_backend *backend = backend_under_test(1);
  nf_trial trial = {0};
  nf_backend_note note;
  nf_backend_options options = {1, 0, ALL};
  ck_assert(nf_trial_start(0, &trial, &(nf_error){0}));
  sim.memory = 4 << 20;
  void *workspace = backend->open(&trial.problem, &options, &note);
  ck_assert_msg(workspace, "%s", note.text);
  const double *expected = nf_trial_steps(&trial, nf_reference_backend(), options, 0, ALL, &note);
  double *steps = NF_MATRIX(test_arena(), ALL, trial.problem.columns);
  for (int i = 0; i < COUNT(calls); i++) {
    ck_assert(backend->fit(workspace, calls[i][0], calls[i][1], steps, &note));
    if (i < 2) ck_assert_int_eq(sim.downloads, i ? 5 : 3);
    ASSERT_NEAR(nf_disagreement(&trial.problem, expected + calls[i][0] * trial.problem.columns,
                                steps, calls[i][1]),
                0, 1e-8);
  }
  backend->close(workspace);
  ck_assert_int_eq(sim.live_objects, 0);
  nf_trial_free(&trial);
}

TEST(auto_takes_the_gpu_only_for_a_large_job) {
  nf_error error;
  ck_assert_str_eq(run(small_job(2, 40), automatic(1), 0, &error)->message->run->backend, "cuda");
  const nashfit_result *small = run(small_job(2, 40), automatic(1e9), 0, &error);
  ck_assert_str_eq(small->message->run->backend, "cpu");
  ck_assert_str_eq(warnings_of(small), "");
  ASSERT_CONTAINS(small->message->run->backend_reason, "too small");
  ck_assert_int_eq(sim.calls, 0);
}

/* Beside ever faster CPUs. */
TEST(autos_choice_does_not_depend_on_the_threads) {
  const nashfit_job *job = small_job(2, 40);
  int changes = 0;
  const char *before = "cuda";
  for (int step = 0; step < 8; step++) {
    const char *chosen[2];
    for (int i = 0; i < 2; i++) {
      nashfit_options options = {sizeof options, .threads = i ? 8 : 1};
      nf_engine engine = automatic(ldexp(1e3, 2 * step));
      nashfit_result *result = NULL;
      ck_assert(nf_job_run(job->message, NULL, &options, &engine, &result, &(nf_error){0}));
      chosen[i] = strcmp(result->message->run->backend, "cuda") == 0 ? "cuda" : "cpu";
      nashfit_result_free(result);
    }
    ck_assert_str_eq(chosen[0], chosen[1]);
    changes += strcmp(chosen[0], before) != 0;
    before = chosen[0];
  }
  ck_assert_int_eq(changes, 1);
}

LOOP_TEST(auto_warns_and_finishes_on_the_cpu, 4) {
  static const char *const causes[] = {"disagrees", "illegal memory access", "out of memory",
                                       "refused an argument"};
  bool in_solver = _i == 0 || _i == 3;
  const nashfit_job *job = in_solver ? job_of(1, WIDE, 40) : small_job(2, 400);
  nf_engine engine = automatic(1);
  if (!in_solver) sim.memory = 200 << 10;
  sim.wrong_solutions = _i == 0;
  sim.fail_execution = _i == 1 ? 60 : 0; /* after the check has passed */
  sim.taken = _i == 2 ? sim.memory : 0;
  sim.refuse_solve_argument = _i == 3;
  nf_error error;
  const nashfit_result *result = run(job, engine, 0, &error);
  ck_assert_str_eq(result->message->run->backend, "cpu");
  ASSERT_CONTAINS(warnings_of(result), causes[_i]);
  ck_assert_str_eq(file_of(result, "estimates.csv"),
                   file_of(fit_job(job, "cpu", 1), "estimates.csv"));
}
