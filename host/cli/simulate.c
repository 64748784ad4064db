#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "api/result.h"
#include "base/file.h"
#include "base/limits.h"
#include "cli/commands.h"
#include "cli/inputs.h"
#include "cli/terminal.h"

static bool read_plan(const nf_arguments *arguments, nf_arena *arena, nashfit_file *parameters,
                      nashfit_simulation *plan, nf_error *error) {
  const char *path = nf_option_value(arguments, "parameters");
  int seed = 1;
  int rounds = 0;
  int groups = 0;
  *plan = (nashfit_simulation)NASHFIT_SIMULATION_INIT;
  plan->parameters = path ? parameters : NULL;
  plan->players = nf_option_value(arguments, "players");
  plan->values = nf_option_list(arguments, "set", arena);
  plan->noises = nf_option_list(arguments, "noise", arena);
  plan->shocks = nf_option_list(arguments, "shock", arena);
  plan->draws = nf_option_list(arguments, "draw", arena);
  plan->shared = nf_option_list(arguments, "shared", arena);
  bool ok = nf_arena_ok(arena, error) &&
            (!path || nf_file_read(path, NF_MAX_DATA_BYTES, arena, parameters, error)) &&
            nf_option_integer(arguments, "seed", 0, INT_MAX, &seed, error) &&
            nf_option_integer(arguments, "rounds", 1, NF_MAX_ROWS, &rounds, error) &&
            nf_option_integer(arguments, "groups", 1, NF_MAX_ROWS, &groups, error) &&
            nf_option_number(arguments, "presence", 0, 1, &plan->presence, error);
  plan->seed = (unsigned long long)seed;
  plan->rounds = (size_t)rounds;
  plan->groups = (size_t)groups;
  return ok;
}

/* The file that the fit read, if it is still there and no option draws other rounds. */
static const char *fitted_data(const nf_arguments *arguments, const nashfit_result *fit) {
  static const char *const drawing[] = {"rounds",   "players", "groups",
                                        "presence", "draw",    "shared"};
  const char *path = fit ? fit->message->sample->data_name : NULL;
  for (size_t i = 0; i < sizeof drawing / sizeof *drawing; i++) {
    if (nf_option_value(arguments, drawing[i])) path = NULL;
  }
  if (!path || access(path, R_OK) != 0) return NULL;
  nf_error line;
  nf_error_set(&line, NASHFIT_OK, "The rounds are those of %s.", path);
  (void)fprintf(stderr, "%s\n", line.message);
  return path;
}

static bool open_job(const nf_arguments *arguments, const nashfit_result *fit, nf_arena *arena,
                     nashfit_job **job, nf_error *error) {
  const char *path =
      arguments->operand_count > 1 ? arguments->operands[1] : fitted_data(arguments, fit);
  nashfit_file model;
  nashfit_file data = {"data", "", 0};
  return nf_file_read(arguments->operands[0], NF_MAX_MODEL_BYTES, arena, &model, error) &&
         (!path || (nf_file_read(path, NF_MAX_DATA_BYTES, arena, &data, error) &&
                    (data.size > 0 || nf_reject(error, "%s is empty", data.name)))) &&
         nashfit_job_create(&model, &data, job, error) == NASHFIT_OK &&
         nf_apply_network(arguments, *job, error);
}

static bool run_simulate(const nf_arguments *arguments, nf_error *error) {
  const char *path = nf_option_value(arguments, "out");
  const char *from = nf_option_value(arguments, "from");
  nf_arena arena = {0};
  nashfit_file parameters;
  nashfit_simulation plan;
  nashfit_result *fit = NULL;
  nashfit_job *job = NULL;
  char *table = NULL;
  size_t doubtful = 0;
  bool ok = nf_can_deliver_text(path, error) &&
            read_plan(arguments, &arena, &parameters, &plan, error) &&
            (!from || nashfit_result_load(from, &fit, error) == NASHFIT_OK);
  plan.from = fit;
  ok = ok && open_job(arguments, fit, &arena, &job, error) &&
       nashfit_simulate(job, &plan, &table, &doubtful, error) == NASHFIT_OK;
  if (ok && doubtful)
    (void)fprintf(stderr,
                  "warning: the equilibrium of %zu round%s is not isolated, and so arbitrary.\n",
                  doubtful, nf_plural(doubtful));
  ok = ok && nf_deliver_text(&(nf_text){.bytes = table, .size = strlen(table)}, path, error);
  nashfit_free(table);
  nashfit_job_free(job);
  nashfit_result_free(fit);
  nf_arena_free(&arena);
  return ok;
}

static const nf_option options[] = {
    {"out", "FILE", "where to write the table (default: standard output)"},
    {"parameters", "FILE", "a table with a column `player`, and a column for each parameter"},
    {"network", "FILE", "the table of links"},
    {"from", "DIR", "a fit, for the parameters, noise and rounds that no other option gives"},
    {"set", "NAME=VALUE|LAW",
     "a constant, or a parameter: one value for all, or one drawn for each player"},
    {"noise", "[NAME=]SD|LAW",
     "the noise of every decision and equation, or of the one that is named (default: 0)"},
    {"shock", "A,B=SD", "further noise that these players share within a round"},
    {"seed", "S", "(default: 1)"},
    {"rounds", "N", "without DATA: how many rounds"},
    {"players", "N|A,B",
     "without DATA: how many players, or their names (default: the parameters')"},
    {"groups", "N", "without DATA: how many such groups play each round, each by itself"},
    {"presence", "P", "without DATA: the chance that a player is in a round (default: 1)"},
    {"draw", "COLUMN=LAW", "without DATA: a number or a law, for each row"},
    {"shared", "COLUMN=LAW", "the same, drawn once for each round"},
    {0}};

const nf_command nf_simulate_command = {
    "simulate",
    "MODEL [DATA] [options]",
    "Write equilibria from known parameters plus noise, as data that fit reads.\n"
    "DATA gives the rounds, players and covariates, and the decisions of fixed rows.\n"
    "A LAW is normal(M,SD), uniform(A,B), bernoulli(P), t(DF), lognormal(M,SD), logistic(M,S),\n"
    "laplace(M,S), exponential(M) or chi2(DF).",
    "nashfit simulate examples/duopoly/model.yaml --parameters examples/duopoly/parameters.csv \\\n"
    "    --rounds 600 --draw 'xi=normal(1.5,0.5)' --noise 0.5 --out out/duopoly.csv",
    1,
    2,
    {options},
    run_simulate};
