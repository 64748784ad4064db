#include "result/listing.h"

#include "base/number.h"
#include "result/naming.h"

enum { MOST_LEVELS_LISTED = 10, DIGITS = 4 };

static bool is_named(const nf_view *view, size_t parameter, const char *name) {
  return parameter < view->parameters &&
         strcmp(nf_view_estimate(view, 0, parameter)->parameter, name) == 0;
}

bool nf_is_summed_up(const nf_view *view, size_t parameter) {
  const pb_sample *sample = view->result->sample;
  for (size_t e = 0; e < sample->n_effects; e++) {
    if (!is_named(view, parameter, sample->effects[e])) continue;
    size_t levels = 0;
    for (size_t k = 0; k < view->parameters && levels <= MOST_LEVELS_LISTED; k++) {
      /* Outward from it, since an effect's levels mostly stand together. */
      levels += is_named(view, parameter + k, sample->effects[e]);
      levels += k > 0 && k <= parameter && is_named(view, parameter - k, sample->effects[e]);
    }
    return levels > MOST_LEVELS_LISTED;
  }
  return false;
}

size_t nf_list_parameters(const nf_view *view, size_t most, size_t *listed) {
  size_t count = 0;
  for (int shared = 1; shared >= 0; shared--) {
    for (size_t k = 0; k < view->parameters; k++) {
      if ((strcmp(nf_view_estimate(view, 0, k)->player, "(all)") == 0) != shared ||
          nf_is_summed_up(view, k))
        continue;
      if (count < most) listed[count] = k;
      count++;
    }
  }
  return count;
}

typedef struct {
  size_t levels, valued, references, doubtful;
  double mean, squares;
  const pb_estimate *least, *most, *reference, *doubt;
} digest;

static void take(digest *d, const pb_estimate *row) {
  d->levels++;
  if (!row->has_value) return;
  if (strcmp(row->status, "reference") == 0) {
    if (d->references++ == 0) d->reference = row;
  } else if (strcmp(row->status, "ok") != 0 && d->doubtful++ == 0) {
    d->doubt = row;
  }
  double gap = row->value - d->mean;
  d->mean += gap / (double)++d->valued;
  d->squares += gap * (row->value - d->mean);
  if (!d->least || row->value < d->least->value) d->least = row;
  if (!d->most || row->value > d->most->value) d->most = row;
}

void nf_sum_up_effects(const nf_view *view, size_t estimator, nf_text *out) {
  const pb_sample *sample = view->result->sample;
  for (size_t e = 0; e < sample->n_effects; e++) {
    const char *column = nf_sharing_column(view->result->model, sample->effects[e]);
    digest d = {0};
    for (size_t k = 0; k < view->parameters; k++) {
      if (is_named(view, k, sample->effects[e])) take(&d, nf_view_estimate(view, estimator, k));
    }
    if (!d.least || !d.most || (d.levels <= MOST_LEVELS_LISTED && !d.reference)) continue;
    nf_text_printf(
        out,
        "%s has %zu levels, with a mean of %s and a standard deviation of %s, from %s "
        "(%s) to %s (%s).",
        sample->effects[e], d.levels, nf_format_rounded(d.mean, DIGITS).text,
        nf_format_rounded(sqrt(d.squares / (double)d.valued), 3).text,
        nf_format_rounded(d.least->value, DIGITS).text, nf_name_in(column, d.least->player).text,
        nf_format_rounded(d.most->value, DIGITS).text, nf_name_in(column, d.most->player).text);
    if (d.reference)
      nf_text_printf(out, " Effects overlap, so it is fixed at 0 for %s",
                     nf_name_in(column, d.reference->player).text);
    if (d.references > 1)
      nf_text_printf(out, " and %zu more with the status reference", d.references - 1);
    if (d.reference) nf_text_char(out, '.');
    if (d.doubt)
      nf_text_printf(out, " %zu of them are in doubt (%s).", d.doubtful, d.doubt->status);
    if (d.valued < d.levels)
      nf_text_printf(out, " %zu have no fitted rows, and take the mean in forecasts.",
                     d.levels - d.valued);
    nf_text_char(out, '\n');
  }
}
