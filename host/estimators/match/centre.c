#include "estimators/match/centre.h"

#include <math.h>

#include "base/limits.h"
#include "base/numbering.h"
#include "numerics/quantile.h"
#include "regress/layout.h"

/* In median absolute deviations: five standard deviations of a normal law. */
#define FAR_OUT 7.4
/* Of the median weight. */
#define HEAVIEST 4.0
enum { FEWEST_TRIMMED = 8 };

void nf_mean_by_parameter(const nf_system *system, const double *from, const double *weights,
                          double *to) {
  double sums[NF_MAX_PARAMETERS] = {0};
  double totals[NF_MAX_PARAMETERS] = {0};
  for (int pass = 0; pass < 2; pass++) {
    for (size_t b = 0; b < system->count; b++) {
      const nf_residuals *rows = system->blocks[b].rows;
      for (size_t k = 0, i = nf_offset_of(system, b); k < (size_t)rows->parameters; k++, i++) {
        int id = rows->about->labels[k].id;
        double weight = nf_has_too_few_rows(rows) ? 0
                        : weights                 ? weights[i]
                                                  : (double)rows->observations;
        if (pass == 1) to[i] = totals[id] > 0 ? sums[id] / totals[id] : from[i];
        sums[id] += pass == 0 ? weight * from[i] : 0;
        totals[id] += pass == 0 ? weight : 0;
      }
    }
  }
}

static void drop_outliers(const uint32_t *columns, size_t count, const double *from, double *spare,
                          double *weights) {
  for (size_t i = 0; i < count; i++) spare[i] = from[columns[i]];
  double median = nf_quantile(spare, count, 0.5);
  for (size_t i = 0; i < count; i++) spare[i] = fabs(spare[i] - median);
  double reach = FAR_OUT * nf_quantile(spare, count, 0.5);
  for (size_t i = 0; i < count; i++) spare[i] = weights[columns[i]];
  double most = HEAVIEST * nf_quantile(spare, count, 0.5);
  for (size_t i = 0; reach > 0 && i < count; i++) {
    weights[columns[i]] =
        fabs(from[columns[i]] - median) > reach ? 0 : fmin(weights[columns[i]], most);
  }
}

bool nf_trimmed_mean_by_parameter(const nf_system *system, const double *from,
                                  const double *weights, double *to) {
  nf_arena scratch = {0};
  double *kept = NF_CLONE(&scratch, double, weights, system->columns);
  double *spare = NF_NEW(&scratch, double, system->columns);
  uint32_t *owner = NF_NEW(&scratch, uint32_t, system->columns); /* its parameter + 1, or 0 */
  for (size_t b = 0; owner && b < system->count; b++) {
    const nf_residuals *rows = system->blocks[b].rows;
    for (int k = 0; k < rows->parameters && !nf_has_too_few_rows(rows); k++) {
      size_t i = nf_column_of(system, b, k);
      owner[i] = isfinite(from[i]) ? 1 + (uint32_t)rows->about->labels[k].id : 0;
    }
  }
  nf_members by;
  bool ok = !scratch.failed &&
            nf_list_members(owner, system->columns, 1 + NF_MAX_PARAMETERS, &scratch, &by);
  for (size_t id = 1; ok && id <= NF_MAX_PARAMETERS; id++) {
    size_t count = by.start[id + 1] - by.start[id];
    if (count >= FEWEST_TRIMMED) drop_outliers(by.members + by.start[id], count, from, spare, kept);
  }
  if (ok) nf_mean_by_parameter(system, from, kept, to);
  nf_arena_free(&scratch);
  return ok;
}
