/* Simulation through the public API. */
#include "scenario/simulate.h"

#include <math.h>

#include "api/call.h"
#include "api/job.h"
#include "base/limits.h"
#include "scenario/blank_table.h"

static bool draw_rounds(const nashfit_simulation *asked, const nashfit_file *parameters,
                        pb_job *job, nf_arena *arena, nf_text *blank, nf_error *error) {
  nf_blank_table table = {.rounds = asked->rounds,
                          .players = asked->players,
                          .parameters = parameters,
                          .presence = asked->presence,
                          .seed = asked->seed};
  if (!nf_split_pairs(asked->draws, arena, &table.by_row, error) ||
      !nf_split_pairs(asked->shared, arena, &table.by_round, error))
    return false;
  if (job->data.len > 0) {
    return (table.rounds == 0 && !table.players && table.presence == 1 &&
            table.by_row.count + table.by_round.count == 0) ||
           nf_reject(error,
                     "--rounds, --players, --presence, --draw and --shared stand in for DATA; give "
                     "one or the other");
  }
  if (table.rounds == 0) return nf_reject(error, "simulate needs DATA or --rounds");
  if (table.rounds > NF_MAX_ROWS || !(table.presence >= 0 && table.presence <= 1))
    return nf_reject(error, "there can be %d rounds at most, and presence is from 0 to 1",
                     NF_MAX_ROWS);
  if (!nf_write_blank_table(job->model, &table, blank, error)) return false;
  job->data = (ProtobufCBinaryData){blank->size, (uint8_t *)blank->bytes};
  job->data_name = "the drawn columns (--draw, --shared)";
  return true;
}

static bool simulate(pb_job job, const nashfit_simulation *asked, nf_arena *arena, nf_text *blank,
                     nf_text *out, size_t *doubtful, nf_error *error) {
  if (asked->size != sizeof *asked)
    return nf_reject(error, "the simulation must start from NASHFIT_SIMULATION_INIT");
  if (!(asked->noise >= 0 && asked->noise < INFINITY))
    return nf_reject(error, "the noise must be a number, and not negative");
  nashfit_file parameters = asked->parameters ? *asked->parameters : (nashfit_file){0};
  if (!parameters.name) parameters.name = "the parameters";
  nf_simulation_plan plan = {.job = &job,
                             .parameters = asked->parameters ? &parameters : NULL,
                             .noise = asked->noise,
                             .seed = asked->seed};
  return nf_split_pairs(asked->values, arena, &plan.values, error) &&
         nf_split_pairs(asked->shocks, arena, &plan.shocks, error) &&
         draw_rounds(asked, plan.parameters, &job, arena, blank, error) &&
         nf_simulate(&plan, out, doubtful, error);
}

nashfit_code nashfit_simulate(const nashfit_job *job, const nashfit_simulation *simulation,
                              char **table, size_t *doubtful, nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_text blank = {0};
  nf_text out = {0};
  size_t count = 0;
  *table = NULL;
  bool ok = simulate(*job->message, simulation, &arena, &blank, &out, &count, &failure) &&
            nf_text_release(&out, table, NULL, &failure);
  if (doubtful) *doubtful = count;
  nf_text_free(&blank);
  nf_text_free(&out);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}
