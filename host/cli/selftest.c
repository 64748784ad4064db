/* This machine's back ends against the reference. */
#include <omp.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

#include "cli/commands.h"
#include "cli/inputs.h"
#include "engine/engine.h"
#include "kernels/agreement.h"
#include "selftest/jobs.h"
#include "selftest/trials.h"

/* Starts and ends in the middle of a tile, and spans several of a GPU's. */
enum { FIRST = 5, COUNT = 150 };

static bool run_trial(size_t index, const nf_backend *backend, nf_backend_options options,
                      double *gap, nf_backend_note *note, nf_error *error) {
  nf_trial trial = {0};
  bool ok = nf_trial_start(index, &trial, error);
  const double *expected =
      ok ? nf_trial_steps(&trial, nf_reference_backend(), options, FIRST, COUNT, note) : NULL;
  const double *found =
      expected ? nf_trial_steps(&trial, backend, options, FIRST, COUNT, note) : NULL;
  if (found) *gap = nf_disagreement(&trial.problem, expected, found, COUNT);
  nf_trial_free(&trial);
  return ok && (found || nf_fail(error, "the %s back end failed: %s", backend->name, note->text));
}

static bool test_backend(const nf_backend *backend, nf_backend_options options, nf_error *error) {
  bool agrees = true;
  for (size_t index = 0; index < nf_trial_count(); index++) {
    nf_backend_note note;
    double gap = NAN;
    if (!run_trial(index, backend, options, &gap, &note, error)) return false;
    if (index == 0)
      printf("%s (%s): the largest gap from the reference, in standard errors\n", backend->name,
             note.text);
    bool passed = gap <= nf_trial_tolerance(index);
    printf("  %-38s %8.1e  %s\n", nf_trial_name(index), gap, passed ? "ok" : "FAILED");
    agrees &= passed;
  }
  return agrees || nf_fail(error, "the %s back end disagrees with the reference", backend->name);
}

static void describe_machine(const nf_backend *backend, nf_backend_options options) {
  struct utsname system = {0};
  nf_backend_note note;
  (void)uname(&system);
  printf("nashfit %s, built by %s; %s %s %s; %d threads\n", nashfit_version(), __VERSION__,
         system.sysname, system.release, system.machine, options.threads);
  if (!backend->wake) return;
  (void)backend->wake(options.device, &note);
  printf("card %d: %s\n", options.device, note.text);
}

static bool test_thoroughly(const nf_backend *backend, nf_backend_options options,
                            nf_error *error) {
  describe_machine(backend, options);
  bool agrees = test_backend(backend, options, error);
  printf("whole jobs: the same gap, and the bootstrap's seconds on %s and on the CPU\n",
         backend->name);
  for (size_t index = 0; index < nf_selftest_job_count(); index++) {
    nf_selftest_job found;
    (void)fflush(stdout);
    if (!nf_selftest_job_run(index, backend, options, backend != nf_reference_backend(), &found,
                             error))
      return false;
    bool passed = found.gap <= NF_SELFTEST_JOB_TOLERANCE;
    printf("  %-38s %8.1e  %-6s %8.3f %8.3f\n", nf_selftest_job_name(index), found.gap,
           passed ? "ok" : "FAILED", found.seconds, found.cpu_seconds);
    agrees &= passed;
  }
  return agrees || nf_fail(error, "the %s back end disagrees with the reference", backend->name);
}

static bool run_selftest(const nf_arguments *arguments, nf_error *error) {
  nashfit_options given;
  if (!nf_read_run_options(arguments, &given, error)) return false;
  nf_backend_options options = {given.threads ? given.threads : 2, given.device, COUNT / 3};
  nf_engine engine;
  bool thorough = nf_option_value(arguments, "thorough");
  if (thorough && !given.threads) options.threads = omp_get_max_threads();
  if (given.backend && strcmp(given.backend, "auto") != 0) {
    const nf_backend *named =
        nf_engine_named(given.backend, &engine, error) ? nf_loaded(engine.backend, error) : NULL;
    return named && (thorough ? test_thoroughly : test_backend)(named, options, error);
  }
  for (nf_cpu_form form = 0; form < NF_CPU_FORMS; form++) {
    if (!thorough && nf_cpu_backend(form) && !test_backend(nf_cpu_backend(form), options, error))
      return false;
  }
  nf_backend_note absence;
  const nf_backend *cuda = nf_load_cuda(&absence);
  if (!cuda) printf("cuda: not tested (%s)\n", absence.text);
  if (thorough) return test_thoroughly(cuda ? cuda : nf_best_cpu_backend(), options, error);
  return !cuda || test_backend(cuda, options, error);
}

static const nf_option own_options[] = {
    {"thorough", NULL, "also run large jobs, and print versions and times for a bug report"}, {0}};

const nf_command nf_selftest_command = {
    "selftest",
    "[--backend NAME] [--thorough]",
    "Check this machine's back ends against the reference, replicate by replicate.",
    "nashfit selftest --backend cuda",
    0,
    0,
    {own_options, nf_run_options},
    run_selftest};
