#include "scenario/simulate.h"

#include <limits.h>
#include <stdio.h>

#include "base/file.h"
#include "base/limits.h"
#include "cli/commands.h"
#include "cli/inputs.h"
#include "cli/terminal.h"
#include "scenario/blank_table.h"

typedef struct {
  nf_arena arena;
  nashfit_job *job;
  nf_text blank, data;
} resources;

static bool read_blank_table(const nf_arguments *arguments, const nf_simulation *plan,
                             resources *held, nf_error *error) {
  int rounds = 0;
  nf_blank_table table = {.players = nf_option_value(arguments, "players"),
                          .parameters = plan->parameters,
                          .presence = 1,
                          .seed = plan->seed};
  if (!nf_option_integer(arguments, "rounds", 1, NF_MAX_ROWS, &rounds, error) ||
      !nf_option_number(arguments, "presence", 0, 1, &table.presence, error) ||
      !nf_option_pairs(arguments, "draw", &held->arena, &table.by_row, error) ||
      !nf_option_pairs(arguments, "shared", &held->arena, &table.by_round, error)) {
    return false;
  }
  table.rounds = (size_t)rounds;
  if (arguments->operand_count > 1) {
    return (rounds == 0 && !table.players && table.presence == 1 &&
            table.by_row.count + table.by_round.count == 0) ||
           nf_reject(error,
                     "--rounds, --players, --presence, --draw and --shared stand in for DATA; give "
                     "one or the other");
  }
  if (rounds == 0) return nf_reject(error, "simulate needs DATA or --rounds");
  pb_job *job = held->job->message;
  if (!nf_write_blank_table(job->model, &table, &held->blank, error)) return false;
  job->data = (ProtobufCBinaryData){held->blank.size, (uint8_t *)held->blank.bytes};
  return true;
}

static bool simulate(const nf_arguments *arguments, resources *held, nf_error *error) {
  nashfit_file model;
  nashfit_file data = {"the drawn columns (--draw, --shared)", "", 0};
  nashfit_file parameters;
  const char *parameter_path = nf_option_value(arguments, "parameters");
  nf_simulation plan = {.parameters = parameter_path ? &parameters : NULL};
  int seed = 1;
  if (!nf_file_read(arguments->operands[0], NF_MAX_MODEL_BYTES, &held->arena, &model, error) ||
      (arguments->operand_count > 1 &&
       !nf_file_read(arguments->operands[1], NF_MAX_DATA_BYTES, &held->arena, &data, error)) ||
      (parameter_path &&
       !nf_file_read(parameter_path, NF_MAX_DATA_BYTES, &held->arena, &parameters, error)) ||
      nashfit_job_create(&model, &data, &held->job, error) != NASHFIT_OK ||
      !nf_apply_network(arguments, held->job, error) ||
      !nf_option_integer(arguments, "seed", 0, INT_MAX, &seed, error) ||
      !nf_option_number(arguments, "noise", 0, INFINITY, &plan.noise, error) ||
      !nf_option_pairs(arguments, "set", &held->arena, &plan.values, error) ||
      !nf_option_pairs(arguments, "shock", &held->arena, &plan.shocks, error)) {
    return false;
  }
  plan.job = held->job->message;
  plan.seed = (uint64_t)seed;
  size_t doubtful = 0;
  if (!read_blank_table(arguments, &plan, held, error) ||
      !nf_simulate(&plan, &held->data, &doubtful, error))
    return false;
  if (doubtful)
    (void)fprintf(stderr,
                  "warning: the equilibrium of %zu round%s is not isolated, and so arbitrary.\n",
                  doubtful, nf_plural(doubtful));
  return nf_deliver_text(&held->data, nf_option_value(arguments, "out"), error);
}

static bool run_simulate(const nf_arguments *arguments, nf_error *error) {
  resources held = {0};
  bool ok = simulate(arguments, &held, error);
  nf_text_free(&held.blank);
  nf_text_free(&held.data);
  nashfit_job_free(held.job);
  nf_arena_free(&held.arena);
  return ok;
}

static const nf_option options[] = {
    {"out", "FILE", "where to write the table (default: standard output)"},
    {"parameters", "FILE", "a table with a column `player`, and a column for each parameter"},
    {"network", "FILE", "the table of links"},
    {"set", "NAME=VALUE", "a parameter for every player, or a constant"},
    {"noise", "SD",
     "normal noise: the model's shock, or else added to each marginal utility (default: 0)"},
    {"shock", "A,B=SD", "further noise that these players share within a round"},
    {"seed", "S", "(default: 1)"},
    {"rounds", "N", "without DATA: how many rounds"},
    {"players", "N|A,B",
     "without DATA: how many players, or their names (default: the parameters')"},
    {"presence", "P", "without DATA: the chance that a player is in a round (default: 1)"},
    {"draw", "COLUMN=LAW",
     "without DATA: a number, normal(M,SD), uniform(A,B) or bernoulli(P) for each row"},
    {"shared", "COLUMN=LAW", "the same, drawn once for each round"},
    {0}};

const nf_command nf_simulate_command = {
    "simulate",
    "MODEL [DATA] [options]",
    "Write equilibria from known parameters plus noise, as data that fit reads.\n"
    "DATA gives the rounds, players and covariates, and the decisions of fixed rows.",
    "nashfit simulate examples/duopoly/model.yaml --parameters examples/duopoly/parameters.csv \\\n"
    "    --rounds 600 --draw 'xi=normal(1.5,0.5)' --noise 0.5 --out out/duopoly.csv",
    1,
    2,
    {options},
    run_simulate};
