#include "selftest/trials.h"

#include <string.h>

#include "base/number.h"
#include "kernels/common/philox.h"

enum { ROUNDS = 75, PLAYERS = 4, COVARIATES = 6 };

#define COLUMNS "columns: {round: round, player: player, fixed: fixed, cluster: month}\n"
#define NARROW                                                     \
  COLUMNS                                                          \
  "decisions: {name: x, min: 0, max: 9}\n"                         \
  "parameters: [{name: own, max: -0.01}, {name: cross, min: 0}]\n" \
  "utility: x * (own * x + cross * others_mean(x) + w0 + 1)\n"
#define WIDE                                                                           \
  COLUMNS                                                                              \
  "decisions: {name: x, min: 0}\n"                                                     \
  "parameters: [{name: a, min: 0}, {name: b, min: 0, max: 0.3}, {name: c, min: 0},\n"  \
  "             {name: d, min: 0}, {name: e, min: 0}, {name: f}, {name: g}]\n"         \
  "restrictions: ['a + b <= 0.8', 'f - g = 0.1']\n"                                    \
  "utility: x * (a * w0 + b * w1 + c * w2 + d * w3 + e * w4 + f * w5 + g) - x^2 / 2\n" \
  "players: [{name: p1, utility: x * (a * w0 + g) - x^2 / 2}]\n"
#define DEGENERATE                                                               \
  COLUMNS                                                                        \
  "decisions: {name: x, min: -inf}\n"                                            \
  "parameters: [{name: a, min: 0.7}, {name: b, min: 0}, {name: c}, {name: d}]\n" \
  "utility: x * (a * w0 + b * 2 * w0 + c * spike + d) - x^2 / 2\n"               \
  "players: [{name: p2, utility: x * d * x0 - x^2 / 2}]\n"
#define TWO_DECISIONS                                           \
  COLUMNS                                                       \
  "decisions: [{name: x, min: 0}, {name: y, min: 0, max: 9}]\n" \
  "constraints: 'x + y^2 <= 99'\n"                              \
  "parameters: [a, b, c]\n"                                     \
  "utility: x * (w0 + 1) - y * (w1 + 1) - a * x^2 - b * y^2 + c * x * y\n"
#define WEIGHTED                                                                        \
  "columns: {round: round, player: player, weight: w5}\ndecisions: {name: x, min: 0}\n" \
  "parameters: [{name: a, min: 0.55}, b]\nutility: x * (a * w0 + b) - x^2 / 2\n"
#define NAMES(i) \
  ", c" #i "0, c" #i "1, c" #i "2, c" #i "3, c" #i "4, c" #i "5, d" #i ", e" #i ", f" #i
#define TERMS(i)                                                                         \
  " + w" #i "^2 * (c" #i "0 * w0 + c" #i "1 * w1 + c" #i "2 * w2 + c" #i "3 * w3 + c" #i \
  "4 * w4 + c" #i "5 * w5 + d" #i ") + e" #i " * w" #i " + f" #i " * sqrt(w" #i ")"
#define WIDEST                                                                                     \
  COLUMNS "by: all\ndecisions: {name: x, min: 0}\nparameters: [{name: a, min: 0.3}" NAMES(0)       \
      NAMES(1) NAMES(2) NAMES(3) NAMES(4) NAMES(5) "]\nutility: x * (a" TERMS(0) TERMS(1) TERMS(2) \
          TERMS(3) TERMS(4) TERMS(5) ") - x^2 / 2\n"
#define HC4 "noise: {structure: hc4, iterations: 2}\n"
#define BLOCK "noise: {structure: block, iterations: 2}\n"

/* Cutting planes stop near a curved boundary, at a point that depends on rounding. */
#define ON_CURVED_BOUNDARY 1e-4

static const struct {
  const char *name, *model;
  double tolerance;
} trials[] = {
    {"hc4, round, rademacher", NARROW HC4, 1e-8},
    {"block, round, rademacher", NARROW BLOCK, 1e-8},
    {"hc4, gaussian", NARROW HC4 "bootstrap: {scheme: gaussian, seed: 81985529216486895}\n", 1e-8},
    {"block, gaussian", NARROW BLOCK "bootstrap: {scheme: gaussian}\n", 1e-8},
    {"restrictions, hc4, webb", WIDE HC4 "bootstrap: {weights: webb}\n", 1e-8},
    {"restrictions, block, mammen", WIDE BLOCK "bootstrap: {weights: mammen}\n", 1e-8},
    {"restrictions, hc4, gaussian", WIDE HC4 "bootstrap: {scheme: gaussian}\n", 1e-8},
    {"restrictions, no iterations, normal",
     WIDE "noise: {iterations: 0}\nbootstrap: {weights: normal}\n", 1e-8},
    {"collinear and exact, hc4", DEGENERATE HC4, 1e-8},
    {"collinear and exact, block", DEGENERATE BLOCK "bootstrap: {scheme: gaussian}\n", 1e-8},
    {"weighted, hc4, gaussian", WEIGHTED HC4 "bootstrap: {scheme: gaussian}\n", 1e-8},
    {"weighted, block, round", WEIGHTED BLOCK, 1e-8},
    {"55 parameters, hc4, round", WIDEST "noise: {structure: hc4, iterations: 2, ridge: 0.01}\n",
     1e-8},
    {"55 parameters, block, gaussian", WIDEST BLOCK "bootstrap: {scheme: gaussian}\n", 1e-8},
    {"two decisions, hc4, round", TWO_DECISIONS HC4 "concave: false\n", 1e-8},
    {"two decisions, block, gaussian",
     TWO_DECISIONS BLOCK "concave: false\nbootstrap: {scheme: gaussian}\n", 1e-8},
    {"two decisions, concavity binds", TWO_DECISIONS BLOCK, ON_CURVED_BOUNDARY},
};

size_t nf_trial_count(void) {
  return sizeof trials / sizeof *trials;
}

const char *nf_trial_name(size_t index) {
  return trials[index].name;
}

double nf_trial_tolerance(size_t index) {
  return trials[index].tolerance;
}

/* Noisy linear responses, with some rows absent, some fixed and some on a bound. */
static void write_data(nf_text *out) {
  nf_text_add(out, "round,month,player,fixed,spike,x,x0,y,w0,w1,w2,w3,w4,w5\n");
  for (int row = 0; row < ROUNDS * PLAYERS; row++) {
    int round = row / PLAYERS;
    int player = row % PLAYERS;
    double draws[4 + COVARIATES];
    nf_draw_run(7, (uint64_t)row, NF_NORMAL, 0, 4 + COVARIATES, draws);
    if (draws[0] > 2.2 - 0.8 * player) continue;
    double *w = draws + 4;
    for (int i = 0; i < COVARIATES; i++) w[i] = fabs(w[i]);
    double x = fmin(fmax(0.6 * w[0] + 0.4 * w[1] + 0.2 + 0.5 * draws[1], 0), 9);
    double y = fmin(fmax(0.7 * w[1] + 0.5 + 0.4 * draws[2], 0), 9);
    nf_text_printf(out, "%d,%d,p%d,%d,%d", round, round / 2, player, draws[3] > 1.5, round == 3);
    const double cells[] = {x, 2 * x, y, w[0], w[1], w[2], w[3], w[4], w[5]};
    for (size_t i = 0; i < sizeof cells / sizeof *cells; i++)
      nf_text_printf(out, ",%s", nf_format_exact(cells[i]).text);
    nf_text_char(out, '\n');
  }
}

bool nf_trial_start(size_t index, nf_trial *trial, nf_error *error) {
  nf_text data = {0};
  write_data(&data);
  nashfit_file model = {trials[index].name, trials[index].model, strlen(trials[index].model)};
  bool ok = (!data.failure || nf_out_of_memory(error)) &&
            nashfit_job_create(&model, &(nashfit_file){"trial", data.bytes, data.size}, &trial->job,
                               error) == NASHFIT_OK;
  nf_text_free(&data);
  nf_inputs *inputs = &trial->inputs;
  const nf_parallel parallel = {.threads = 1};
  return ok && nf_inputs_read(trial->job->message, &trial->kept, inputs, error) &&
         nf_system_start(inputs->residuals, inputs->arrangement.count, inputs->settings.noise,
                         &parallel, &trial->system, error) &&
         nf_system_iterate(&trial->system, inputs->settings.noise.iterations, &parallel, error) &&
         nf_problem_build(&inputs->view, &trial->system, inputs->settings.resampling,
                          &inputs->arena, &trial->problem, error);
}

void nf_trial_free(nf_trial *trial) {
  nf_system_free(&trial->system);
  nf_arena_free(&trial->inputs.arena);
  nf_arena_free(&trial->kept);
  nashfit_job_free(trial->job);
}

double *nf_trial_steps(nf_trial *trial, const nf_backend *backend, nf_backend_options options,
                       uint64_t first, size_t count, nf_backend_note *note) {
  *note = (nf_backend_note){.text = "out of memory"};
  double *steps = NF_MATRIX(&trial->inputs.arena, count, trial->problem.columns);
  void *workspace = steps ? backend->open(&trial->problem, &options, note) : NULL;
  bool ok = workspace && backend->fit(workspace, first, count, steps, note);
  backend->close(workspace);
  return ok ? steps : NULL;
}
