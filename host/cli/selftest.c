/* This machine's back ends against the reference. */
#include <stdio.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/inputs.h"
#include "inference/engine.h"
#include "kernels/agreement.h"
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

static bool run_selftest(const nf_arguments *arguments, nf_error *error) {
  nashfit_options given;
  if (!nf_read_run_options(arguments, &given, error)) return false;
  nf_backend_options options = {given.threads ? given.threads : 2, given.device, COUNT / 3};
  nf_engine engine;
  if (given.backend && strcmp(given.backend, "auto") != 0) {
    return nf_engine_named(given.backend, &engine, error) &&
           test_backend(engine.backend, options, error);
  }
  for (nf_cpu_form form = 0; form < NF_CPU_FORMS; form++) {
    if (nf_cpu_backend(form) && !test_backend(nf_cpu_backend(form), options, error)) return false;
  }
  nf_backend_note absence;
  const nf_backend *cuda = nf_load_cuda(&absence);
  if (!cuda) printf("cuda: not tested (%s)\n", absence.text);
  return !cuda || test_backend(cuda, options, error);
}

const nf_command nf_selftest_command = {
    "selftest",
    "[--backend NAME]",
    "Check this machine's back ends against the reference, replicate by replicate.",
    "nashfit selftest --backend cuda",
    0,
    0,
    {nf_run_options},
    run_selftest};
