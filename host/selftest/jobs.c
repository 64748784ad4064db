#include "selftest/jobs.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "api/fit.h"
#include "api/job.h"
#include "api/result.h"
#include "base/number.h"
#include "base/text.h"
#include "kernels/common/philox.h"
#include "result/view.h"

enum { COVARIATES = 24 };

#define HEAD                                                                                     \
  "columns: {round: round, player: player}\nforecast: {test_fraction: 0}\ndecisions: {name: x, " \
  "min: 0}\n"
#define HC4 "noise: {structure: hc4, iterations: 2}\nestimators: cfgls\n"
#define ROBUST "noise: {iterations: 1}\nestimators: [cfgls, iv, match]\nmatch: {shrinkage: none}\n"
#define SMALL "parameters: [{name: a, min: 0.5}, b]\nutility: x * (a * w0 + b) - x^2 / 2\n"
#define TERMS(n) \
  " + c" #n "0 * w" #n "0 + c" #n "1 * w" #n "1 + c" #n "2 * w" #n "2 + c" #n "3 * w" #n "3"
#define NAMES(n) ", c" #n "0, c" #n "1, c" #n "2, c" #n "3"

static const struct {
  const char *name, *model;
  int players, rounds, replicates, timed_replicates;
} test_jobs[] = {
    {"many short blocks", HEAD HC4 SMALL, 600, 12, 160, 8000},
    {"66,000 blocks, in several families",
     HEAD HC4 "parameters: a\nutility: x * a * w0 - x^2 / 2\n", 66000, 3, 32, 64},
    {"several tiles", HEAD HC4 SMALL "bootstrap: {scheme: gaussian}\n", 2, 30, 40000, 200000},
    {"long and wide, in many slices",
     HEAD HC4 "by: all\nparameters: [{name: a, min: 0.6}, b" NAMES(1) NAMES(2) NAMES(3) NAMES(4)
         NAMES(5) "]\nutility: x * (a * w0 + b" TERMS(1) TERMS(2) TERMS(3) TERMS(4)
             TERMS(5) ") - x^2 / 2\n",
     20, 1000, 32, 4000},
    {"iv's and match's replicates", HEAD ROBUST SMALL, 30, 300, 100, 4000},
    {"shared parameters and effects",
     HEAD ROBUST "by: all\nparameters: [a, {name: b, by: player}, {name: c, by: round}]\nutility: "
                 "x * (a * w0 + b + c) - x^2 / 2\n",
     50, 40, 100, 4000},
    {"a shock and a nonlinear parameter",
     HEAD ROBUST "by: all\nshock: e\nparameters: [a, b, {name: r, start: 1}]\nutility: x * (a * "
                 "w0^r + b + (1 + w10) * e) - x^2 / 2\n",
     4, 200, 100, 4000},
    {"structural, and weighted rows",
     "columns: {round: round, player: player, weight: w10}\ndecisions: {name: x, min: 0}\n"
     "noise: {structure: hc4, iterations: 1}\nestimators: [cfgls, structural]\n" SMALL,
     6, 120, 100, 4000},
};

size_t nf_selftest_job_count(void) {
  return sizeof test_jobs / sizeof *test_jobs;
}

const char *nf_selftest_job_name(size_t index) {
  return test_jobs[index].name;
}

static void write_data(size_t index, nf_text *out) {
  int players = test_jobs[index].players;
  int count = strstr(test_jobs[index].model, "w10") ? COVARIATES - 3 : 1;
  nf_text_add(out, "round,player,x,w0");
  for (int i = 0; i + 1 < count; i++) nf_text_printf(out, ",w%d%d", 1 + i / 4, i % 4);
  for (int row = 0; row < players * test_jobs[index].rounds; row++) {
    double draws[COVARIATES];
    nf_draw_run(7, (uint64_t)row, NF_NORMAL, 0, (size_t)count + 1, draws);
    nf_text_printf(out, "\n%d,%d,%s", row / players, row % players,
                   nf_format_exact(fabs(0.6 * fabs(draws[1]) + 1 + 0.3 * draws[0])).text);
    for (int i = 1; i <= count; i++)
      nf_text_printf(out, ",%s", nf_format_exact(fabs(draws[i])).text);
  }
}

static bool run(nashfit_job *job, int replicates, const nf_backend *backend,
                nf_backend_options options, nashfit_result **result, nf_error *error) {
  nashfit_options given = NASHFIT_OPTIONS_INIT;
  given.threads = options.threads;
  given.device = options.device;
  nashfit_result_free(*result);
  *result = NULL;
  nf_digits count = nf_format_exact(replicates);
  return nashfit_job_set(job, "bootstrap.replicates", count.text, error) == NASHFIT_OK &&
         nashfit_job_set(job, "bootstrap.keep", count.text, error) == NASHFIT_OK &&
         nf_job_run(job->message, NULL, &given, &(nf_engine){.backend = backend}, result, error);
}

/* NaN if only one failed a replicate, or if there is nothing to compare. */
static double gap_between(const pb_result *found, const pb_result *expected) {
  double worst = NAN;
  for (size_t i = 0; i < expected->n_replicates && found->n_replicates == expected->n_replicates;
       i++) {
    const pb_replicates *own = found->replicates[i];
    const pb_replicates *other = expected->replicates[i];
    for (size_t column = 0; column < other->n_player; column++) {
      double squares = 0;
      double gap = 0;
      for (size_t j = 0; j < other->count; j++) {
        double value = nf_replicate(other, j, column);
        if (isnan(value) != isnan(nf_replicate(own, j, column))) return NAN;
        squares +=
            fmax(pow(value - nf_replicate(other, 0, column), 2), 1e-10 * (1 + value * value));
        gap = fmax(gap, fabs(value - nf_replicate(own, j, column)));
      }
      worst = fmax(worst, gap / sqrt(squares / other->count));
    }
  }
  return worst;
}

static double bootstrap_seconds(const nashfit_result *result) {
  const pb_run *facts = result->message->run;
  for (size_t i = 0; i < facts->n_timings; i++) {
    if (strcmp(facts->timings[i]->stage, "bootstrap") == 0) return facts->timings[i]->seconds;
  }
  return NAN;
}

bool nf_selftest_job_run(size_t index, const nf_backend *backend, nf_backend_options options,
                         bool timed, nf_selftest_job *found, nf_error *error) {
  nf_text data = {0};
  nashfit_job *job = NULL;
  nashfit_result *results[] = {NULL, NULL};
  write_data(index, &data);
  nashfit_file model = {test_jobs[index].name, test_jobs[index].model,
                        strlen(test_jobs[index].model)};
  bool ok =
      (!data.failure || nf_out_of_memory(error)) &&
      nashfit_job_create(&model, &(nashfit_file){"rehearsal", data.bytes, data.size}, &job,
                         error) == NASHFIT_OK &&
      run(job, test_jobs[index].replicates, backend, options, &results[0], error) &&
      run(job, test_jobs[index].replicates, nf_reference_backend(), options, &results[1], error);
  *found =
      (nf_selftest_job){ok ? gap_between(results[0]->message, results[1]->message) : NAN, NAN, NAN};
  for (size_t i = 0; ok && timed && i < 2; i++) {
    ok = run(job, test_jobs[index].timed_replicates, i ? nf_best_cpu_backend() : backend, options,
             &results[i], error);
    if (ok) *(i ? &found->cpu_seconds : &found->seconds) = bootstrap_seconds(results[i]);
  }
  nashfit_result_free(results[0]);
  nashfit_result_free(results[1]);
  nashfit_job_free(job);
  nf_text_free(&data);
  return ok;
}
