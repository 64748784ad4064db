/* Simulation through the public API. */
#include "scenario/simulate.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "api/call.h"
#include "api/job.h"
#include "api/result.h"
#include "base/limits.h"
#include "base/number.h"
#include "scenario/synthetic/blank_table.h"

static bool draw_rounds(const nashfit_simulation *asked, const nashfit_file *parameters,
                        pb_job *job, nf_arena *arena, nf_text *blank, nf_error *error) {
  nf_blank_table table = {.rounds = asked->rounds,
                          .groups = asked->groups ? asked->groups : 1,
                          .players = asked->players,
                          .fitted = asked->from ? asked->from->message->sample : NULL,
                          .parameters = parameters,
                          .presence = asked->presence,
                          .seed = asked->seed};
  if (!nf_split_pairs(asked->draws, arena, &table.by_row, error) ||
      !nf_split_pairs(asked->shared, arena, &table.by_round, error))
    return false;
  if (job->data.len > 0) {
    return (table.rounds == 0 && asked->groups == 0 && !table.players && table.presence == 1 &&
            table.by_row.count + table.by_round.count == 0) ||
           nf_reject(error,
                     "--rounds, --players, --groups, --presence, --draw and --shared stand in for "
                     "DATA; give one or the other");
  }
  if (table.rounds == 0 && table.fitted)
    table.rounds = (table.fitted->rounds + table.groups - 1) / table.groups;
  if (table.rounds == 0) return nf_reject(error, "simulate needs DATA or --rounds");
  if (table.rounds > NF_MAX_ROWS || table.groups > NF_MAX_ROWS ||
      !(table.presence >= 0 && table.presence <= 1))
    return nf_reject(error, "there can be %d rounds or groups at most, and presence is from 0 to 1",
                     NF_MAX_ROWS);
  if (!nf_write_blank_table(job->model, &table, blank, error)) return false;
  job->data = (ProtobufCBinaryData){blank->size, (uint8_t *)blank->bytes};
  job->data_name = "the drawn columns (--draw, --shared)";
  return true;
}

/* The plain deviation comes first, so that any other takes its place. */
static bool read_noises(const nashfit_simulation *asked, nf_arena *arena, nf_pairs *noises,
                        nf_error *error) {
  if (!(asked->noise >= 0 && asked->noise < INFINITY))
    return nf_reject(error, "the noise must be a number, and not negative");
  size_t count = 0;
  while (asked->noises && asked->noises[count]) count++;
  nf_pair *items = NF_NEW(arena, nf_pair, count + 1);
  *noises = (nf_pairs){items, 0};
  if (items && asked->noise > 0)
    items[noises->count++].text = nf_arena_string(arena, nf_format_exact(asked->noise).text);
  bool ok = nf_arena_ok(arena, error);
  for (size_t i = 0; ok && i < count; i++) {
    nf_pair *item = &items[noises->count++];
    item->text = asked->noises[i];
    ok = !strchr(item->text, '=') || nf_split_pair(asked->noises[i], arena, item, error);
  }
  return ok;
}

static bool simulate(pb_job job, const nashfit_simulation *given, nf_arena *arena, nf_text *blank,
                     nf_text *out, size_t *doubtful, nf_error *error) {
  nashfit_simulation whole = NASHFIT_SIMULATION_INIT;
  const nashfit_simulation *asked = &whole;
  if (given->size != sizeof whole && given->size != offsetof(nashfit_simulation, groups))
    return nf_reject(error, "the simulation must start from NASHFIT_SIMULATION_INIT");
  memcpy(&whole, given, given->size);
  nashfit_file parameters = asked->parameters ? *asked->parameters : (nashfit_file){0};
  if (!parameters.name) parameters.name = "the parameters";
  nf_simulation_plan plan = {.job = &job,
                             .parameters = asked->parameters ? &parameters : NULL,
                             .fit = asked->from ? asked->from->message : NULL,
                             .seed = asked->seed};
  return read_noises(asked, arena, &plan.noises, error) &&
         nf_split_pairs(asked->values, arena, &plan.values, error) &&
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
