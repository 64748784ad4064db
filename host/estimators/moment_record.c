#include "estimators/moment_record.h"

#include "base/name_list.h"

pb_first_stage **nf_record_instruments(const nf_estimate *estimate, const nf_draft *draft,
                                       size_t *count) {
  const nf_moment_findings *found = estimate->moments;
  const nf_sample *sample = estimate->sample;
  pb_instruments *list = NF_APPEND(draft->arena, draft->result, instruments, instruments);
  pb_first_stage **rows = NF_NEW(draft->arena, pb_first_stage *, sample->system.count);
  nf_names names = {0};
  if (!nf_name_instruments(&sample->view, sample->arrangement, found->set, draft->arena, &names) ||
      !list || !rows)
    return NULL;
  list->estimator = (char *)found->name;
  list->formulas = (char **)names.items;
  list->n_formulas = names.count;
  NF_SET(list, rows, (uint32_t)found->rows);
  NF_SET(list, rows_without, (uint32_t)found->lacking);
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_residuals *r = &sample->residuals[b];
    pb_first_stage *row =
        nf_has_too_few_rows(r) ? NULL : nf_message_new(draft->arena, NF_TYPE(first_stage));
    if (!row) continue;
    row->player = nf_arena_string(draft->arena, r->about->name);
    NF_SET(row, instruments, (uint32_t)found->stages[b].instruments);
    NF_SET(row, endogenous, (uint32_t)found->stages[b].endogenous);
    NF_SET_FINITE(row, strength, found->stages[b].strength);
    rows[(*count)++] = row;
  }
  return rows;
}

void nf_warn_of_instruments(const nf_estimate *estimate, const nf_draft *draft) {
  static const char *const texts[][2] = {
      {" has too few instruments for ",
       ", so parameters are unidentified. It needs columns that move the others' decisions but are "
       "not in the player's own utility."},
      {"'s instruments are weak for ",
       " (first-stage F below 10), so its values may be far off. The intervals marked weak are "
       "Anderson-Rubin sets, which allow for that."},
      {"'s instruments span the decisions themselves for ",
       ", so there it is least squares, with its bias. Give fewer `instruments`, or more rows."},
      {"'s Anderson-Rubin set is empty for ",
       ": no value fits all the instruments, so they disagree, and no interval is given. One may "
       "be invalid, or the utility may lack a term."},
      {" gives no standard error for ",
       ": one cluster carries nearly all that is known of it, as when one unit is treated, and "
       "that cluster's own noise cannot be measured."}};
  enum { FEW, WEAK, SPANNED, EMPTY, DOMINATED, KINDS };
  const nf_moment_findings *found = estimate->moments;
  nf_name_list lists[KINDS] = {0};
  for (size_t b = 0; b < estimate->sample->system.count; b++) {
    const nf_residuals *r = &estimate->sample->residuals[b];
    const nf_first_stage *stage = &found->stages[b];
    const nf_block_findings *own = &estimate->inference.intervals->blocks[b];
    if (nf_has_too_few_rows(r)) continue;
    if (stage->strength < NF_WEAK_INSTRUMENTS &&
        !(stage->too_few && estimate->sample->view.game->compiled->equation))
      nf_name_list_add(&lists[stage->too_few ? FEW : WEAK], r->about->name, NULL);
    /* A few default instruments span only a column in which the decisions cancel. */
    bool may_span = estimate->sample->view.game->compiled->given_instruments ||
                    2 * (size_t)stage->instruments >= r->observations;
    if (stage->spanned && may_span) nf_name_list_add(&lists[SPANNED], r->about->name, NULL);
    for (int k = 0; k < r->parameters; k++) {
      if (own->empty[k] || own->dominated[k])
        nf_name_list_add(&lists[own->empty[k] ? EMPTY : DOMINATED], r->about->labels[k].name,
                         r->about->labels[k].owner);
    }
  }
  for (size_t i = 0; i < KINDS; i++) {
    if (lists[i].count > 0)
      nf_draft_warn(draft, "%s%s%s%s", found->name, texts[i][0], nf_name_list_text(&lists[i]),
                    texts[i][1]);
  }
  if (found->lacking > 0)
    nf_draft_warn(draft,
                  "%s leaves out %zu row%s in which an instrument has no earlier row for lag().",
                  found->name, found->lacking, nf_plural(found->lacking));
}
