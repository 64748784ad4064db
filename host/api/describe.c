/* `nashfit check`: how a model and its data were understood. */
#include <string.h>

#include <errno.h>
#include "api/job.h"
#include "base/grid.h"
#include "base/number.h"
#include "base/unicode.h"
#include "fit/record.h"
#include "moments/instrument_choice.h"

enum { MOST_LISTED = 30 };

static void describe_variable(const nf_variable *variable, nf_text *out) {
  nf_text_add(out, variable->name);
  if (isfinite(variable->min) && isfinite(variable->max)) {
    nf_text_printf(out, " in [%s, %s]", nf_format_exact(variable->min).text,
                   nf_format_exact(variable->max).text);
  } else if (isfinite(variable->min) || isfinite(variable->max)) {
    nf_text_printf(out, " %s %s", isfinite(variable->min) ? ">=" : "<=",
                   nf_format_exact(isfinite(variable->min) ? variable->min : variable->max).text);
  }
}

static void describe_variables(const char *label, const nf_variable *variables, int count,
                               nf_text *out) {
  nf_text_printf(out, "  %-13s", label);
  for (int i = 0; i < count; i++) {
    if (i > 0) nf_text_add(out, ", ");
    describe_variable(&variables[i], out);
  }
  nf_text_add(out, count ? "\n" : "none\n");
}

static void describe_data(const nf_inputs *inputs, nf_text *out) {
  const nf_panel *panel = &inputs->panel;
  const nf_reading *reading = &inputs->reading;
  char delimiter = reading->delimiter;
  size_t training = inputs->view.rounds;
  size_t fixed = 0;
  size_t present = 0;
  for (size_t row = 0; row < panel->rows; row++) {
    bool left_out = panel->left_out && panel->left_out[row];
    fixed += panel->fixed[row] && !left_out;
    present += left_out;
  }
  nf_text_printf(out, "Data: %s\n  read as      ", panel->name);
  if (reading->format) nf_text_printf(out, "%s%s", reading->format, delimiter ? ", " : "\n");
  if (delimiter)
    nf_text_printf(out, "%s, %s between cells, decimal %s, header on line %zu\n", reading->encoding,
                   delimiter == ','   ? "commas"
                   : delimiter == ';' ? "semicolons"
                   : delimiter == '|' ? "bars"
                   : delimiter == ' ' ? "spaces"
                                      : "tabs",
                   panel->decimal_mark == ',' ? "comma" : "point", reading->header_line);
  if (inputs->compiled.model->where)
    nf_text_printf(out, "  left out     %zu row%s by where\n", reading->excluded_rows,
                   nf_plural(reading->excluded_rows));
  if (reading->events) nf_text_printf(out, "  events       %zu\n", reading->events);
  if (reading->dropped_rows)
    nf_text_printf(out, "  dropped      %zu row%s with missing values\n", reading->dropped_rows,
                   nf_plural(reading->dropped_rows));
  nf_text_printf(out, "  rows         %zu, of which %zu fixed", panel->rows, fixed);
  if (present) nf_text_printf(out, " and %zu left out but present", present);
  nf_text_printf(out, "\n  players      %zu", panel->players);
  if (inputs->compiled.model->columns->pool)
    nf_text_printf(out, ", in %zu pool%s", panel->pools, nf_plural(panel->pools));
  if (panel->network) nf_text_printf(out, "\n  links        %zu", panel->network->links);
  nf_text_printf(out, "\n  rounds       %zu, ordered by %s", panel->rounds,
                 panel->times      ? panel->dated ? "date" : "time"
                 : panel->by_names ? "their names"
                                   : "first appearance");
  for (size_t way = 0; way < panel->cluster_ways; way++)
    nf_text_printf(out, "%s %zu cluster%s", way ? " by" : ", in", panel->clusters[way],
                   nf_plural(panel->clusters[way]));
  nf_text_printf(out, "\n  fitted       %zu, from %s to %s\n", training, panel->round_names[0],
                 panel->round_names[training - 1]);
  if (training == panel->rounds) {
    nf_text_add(out, "  held out     none\n");
  } else {
    nf_text_printf(out, "  held out     %zu, from %s to %s\n", panel->rounds - training,
                   panel->round_names[training], panel->round_names[panel->rounds - 1]);
  }
}

static void describe_columns(const nf_panel *panel, nf_text *out) {
  nf_grid grid = {.alignment = "lrrrr", .indent = 2};
  nf_grid_row(&grid, "column\tposition\tleast\tmean\tgreatest");
  for (const nf_column *column = panel->columns; column < panel->columns + panel->column_count;
       column++) {
    double least = INFINITY;
    double greatest = -INFINITY;
    double sum = 0;
    double count = 0;
    for (size_t row = 0; row < panel->rows; row++) {
      if (isnan(column->values[row]) || nf_is_text_code(column->values[row])) continue;
      least = fmin(least, column->values[row]);
      greatest = fmax(greatest, column->values[row]);
      sum += column->values[row];
      count++;
    }
    nf_grid_text(&grid, column->name);
    nf_grid_number(&grid, column->position ? (double)column->position : NAN, 6);
    nf_grid_number(&grid, least, 6);
    nf_grid_number(&grid, count > 0 ? sum / count : NAN, 6);
    nf_grid_number(&grid, greatest, 6);
  }
  nf_grid_write(&grid, out);
}

static void describe_roles(const nf_compiled_model *compiled, nf_text *out) {
  const pb_model *model = compiled->model;
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    const char *utility =
        role->override && role->override->utility ? role->override->utility : model->utility;
    nf_text_printf(out, "\n%s%s\n", role->override ? "For " : "Model: ",
                   role->override ? role->override->name : compiled->source.name);
    describe_variables("decisions", role->decisions, compiled->decision_count, out);
    describe_variables("parameters", role->parameters, role->parameter_count, out);
    nf_text_add(out, "  utility      ");
    for (const char *at = utility; *at; at++) {
      if (*at != '\n' || at[1]) nf_text_bytes(out, at, 1);
      if (*at == '\n' && at[1]) nf_text_add(out, "               ");
    }
    nf_text_char(out, '\n');
    if (role->override) continue;
    for (size_t i = 0; i < model->n_constants; i++) {
      nf_text_printf(out, "  constant     %s = %s\n", model->constants[i]->key,
                     nf_format_exact(model->constants[i]->value).text);
    }
    for (size_t i = 0; i < model->n_constraints; i++)
      nf_text_printf(out, "  constraint   %s\n", model->constraints[i]);
    for (size_t i = 0; i < model->n_restrictions; i++)
      nf_text_printf(out, "  restriction  %s\n", model->restrictions[i]);
  }
  for (size_t e = 0; e < compiled->equation_count; e++) {
    const nf_compiled_model *own = &compiled->equations[e];
    nf_text_printf(out, "\nEquation: %s\n  residual     %s\n", own->equation->name,
                   own->equation->residual);
    describe_variables("parameters", own->roles->parameters, own->roles->parameter_count, out);
    for (size_t i = 0; i < own->equation->n_instruments; i++)
      nf_text_printf(out, "%s%s", i ? ", " : "  instruments  ", own->equation->instruments[i]);
    nf_text_add(out, e + 1 < compiled->equation_count ? "\n" : "\n\nThe game\n");
  }
}

static void describe_sharing(const nf_inputs *inputs, nf_text *out) {
  const nf_compiled_model *compiled = &inputs->compiled;
  for (size_t id = 0; !inputs->arrangement.by_pool && id < compiled->parameters.count; id++) {
    int by = compiled->by[id];
    size_t count = inputs->view.game->levels[id].count;
    nf_text_printf(out, "  by           %s: %s, %zu value%s%s\n", compiled->parameters.items[id],
                   by >= 0           ? compiled->columns.items[by]
                   : by == NF_BY_ALL ? "all"
                                     : "player",
                   count, nf_plural(count),
                   inputs->arrangement.is_effect[id] ? ", as effects" : "");
  }
  if (compiled->nonlinear) nf_text_add(out, "  parameters enter nonlinearly\n");
}

static void describe_instruments(const nf_inputs *inputs, nf_text *out) {
  nf_arena scratch = {0};
  nf_names sets[2] = {{0}};
  nf_instrument_set set = NF_EXOGENOUS_INSTRUMENTS;
  scratch.failed |= !nf_choose_instrument_set(
      &inputs->view, &inputs->arrangement, inputs->residuals, NF_ONE_THREAD, &set, &(nf_error){0});
  bool same = nf_name_instruments(&inputs->view, &inputs->arrangement, set, &scratch, &sets[0]) &&
              nf_name_instruments(&inputs->view, &inputs->arrangement, NF_PLAIN_INSTRUMENTS,
                                  &scratch, &sets[1]) &&
              sets[0].count == sets[1].count;
  for (size_t i = 0; same && i < sets[0].count; i++)
    same = nf_names_find(&sets[1], sets[0].items[i]) >= 0;
  for (size_t s = 0; s < (same ? 1 : 2) && !scratch.failed; s++) {
    nf_text_printf(out, "  instruments  %s", same ? "" : s ? "for iv: " : "for structural: ");
    for (size_t i = 0; i < sets[s].count; i++)
      nf_text_printf(out, "%s%s", i ? ", " : "", sets[s].items[i]);
    nf_text_char(out, '\n');
  }
  if (inputs->model->columns->weight)
    nf_text_printf(out, "  weight       %s\n", inputs->model->columns->weight);
  if (scratch.failed) out->failure = ENOMEM;
  nf_arena_free(&scratch);
}

static const char *enum_name(const ProtobufCEnumDescriptor *type, int value) {
  return protobuf_c_enum_descriptor_get_value(type, value)->name;
}

static void describe_fit(const nf_inputs *inputs, const pb_result *result, nf_text *out) {
  const pb_model *model = inputs->compiled.model;
  nf_text_add(out, "\nFit\n  estimators   ");
  for (size_t i = 0; i < inputs->settings.estimator_count; i++) {
    nf_text_printf(out, "%s%s", i ? ", " : "", inputs->settings.estimators[i]->name);
  }
  nf_text_printf(out,
                 "\n  noise        %s, iterations: %s\n  bootstrap    %zu replicates, scheme: %s, "
                 "seed: %llu\n\n",
                 enum_name(NF_TYPE(noise__structure), (int)model->noise->structure),
                 model->noise->iterations, inputs->settings.resampling.replicates,
                 enum_name(NF_TYPE(bootstrap__scheme), (int)model->bootstrap->scheme),
                 (unsigned long long)model->bootstrap->seed);
  nf_grid grid = {.alignment = "lrrl", .indent = 2};
  nf_grid_row(&grid, "player\ttraining rows\tparameters\t");
  for (size_t pool = 0; pool < inputs->arrangement.count && pool < MOST_LISTED; pool++) {
    const nf_residuals *regression = &inputs->residuals[pool];
    nf_grid_text(&grid, regression->about->name);
    nf_grid_number(&grid, (double)regression->observations, 12);
    nf_grid_number(&grid,
                   (double)((size_t)regression->parameters + regression->about->effect_count), 9);
    nf_grid_text(&grid, nf_has_too_few_rows(regression) ? "too few rows" : "");
  }
  nf_grid_write(&grid, out);
  if (inputs->arrangement.count > MOST_LISTED)
    nf_text_printf(out, "  and %zu more\n", inputs->arrangement.count - MOST_LISTED);
  for (size_t i = 0; i < result->n_warnings; i++)
    nf_text_printf(out, "\nNote: %s\n", result->warnings[i]);
}

nashfit_code nashfit_job_check(const nashfit_job *job, char **description, nashfit_error *error) {
  nf_error failure;
  nf_arena kept = {0};
  nf_inputs inputs = {0};
  nf_draft draft;
  nf_text out = {0};
  *description = NULL;
  bool ok = nf_inputs_read(job->message, &kept, &inputs, &failure) &&
            nf_record_start(&inputs, &kept, &draft, &failure);
  if (ok) {
    describe_data(&inputs, &out);
    nf_text_char(&out, '\n');
    describe_columns(&inputs.panel, &out);
    describe_roles(&inputs.compiled, &out);
    describe_sharing(&inputs, &out);
    describe_instruments(&inputs, &out);
    describe_fit(&inputs, draft.result, &out);
    ok = nf_text_release(&out, description, NULL, &failure);
  }
  if (ok) nf_make_printable(*description);
  nf_arena_free(&inputs.arena);
  nf_arena_free(&kept);
  return nf_finish(ok, &failure, error);
}
