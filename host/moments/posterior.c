#include "moments/posterior.h"

#include "kernels/common/philox.h"
#include "kernels/common/small.h"

#define DRAW_STREAM (1ULL << 57)
/* The nodes are moved again while f's mean lies this many deviations from them, or its deviation
 * differs by the next factor. They narrow by no more than the last at a time. */
#define OFF_CENTRE 0.5
#define OFF_SCALE 1.5
#define MOST_NARROWING 4.0
enum { MOST_CENTRINGS = 30 };

/* For a standard normal. */
static const double abscissae[NF_NODES] = {
    -3.7504397177257425, -2.366759410734541, -1.1544053947399682, 0,
    1.1544053947399682,  2.366759410734541,  3.7504397177257425};
static const double masses[NF_NODES] = {
    5.48268855972217e-4, 0.030757123967586515, 0.24012317860501274, 16.0 / 35,
    0.24012317860501274, 0.030757123967586515, 5.48268855972217e-4};

bool nf_posterior_create(const nf_censored *e, const nf_law_parts *parts, nf_arena *arena,
                         nf_posterior *p) {
  const nf_residuals *r = e->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t kinks = r->kinks ? d : 0;
  *p = (nf_posterior){e, nf_wide_law_of(parts, n, d, e->covariance), parts,
                      .nodes = parts->group ? NF_NODES : 1};
  uint64_t *keys = NF_NEW(arena, uint64_t, n);
  nf_numbering groups;
  for (size_t k = 0; keys && k < n; k++) keys[k] = parts->group ? parts->group[r->rows[k]] : k;
  if (!keys || !nf_number_keys(keys, n, arena, &groups) ||
      !nf_list_members(groups.of, n, groups.count, arena, &p->members))
    return false;
  p->groups = groups.count;
  for (size_t g = 0; g < p->groups; g++)
    p->largest = nf_larger(p->largest, p->members.start[g + 1] - p->members.start[g]);
  p->record_size = sizeof(nf_latent_record) / sizeof(double) + (2 + d + kinks) * (d + 1) + kinks;
  p->records = NF_MATRIX(arena, p->largest * p->nodes * p->law.components, p->record_size);
  p->covariates = NF_MATRIX(arena, n, p->law.covariates);
  p->centres = NF_MATRIX(arena, p->groups, 2);
  if (!nf_tilts_create(&p->law, n, arena, &p->tilts) || arena->failed) return false;
  for (size_t g = 0; g < p->groups; g++) p->centres[2 * g + 1] = 1;
  for (size_t k = 0; k < n && parts->column_count > 0; k++)
    nf_copy(p->covariates + k * p->law.covariates,
            parts->columns + r->rows[k] * parts->column_count, (int)parts->column_count);
  return true;
}

nf_latent nf_latent_of(const nf_posterior *p, size_t k) {
  const double *covariates = p->covariates + k * p->law.covariates;
  const double *slopes = p->system->unknowns + p->system->means + p->law.first_slope;
  double h = nf_dot(covariates, slopes, (int)p->law.covariates);
  return (nf_latent){.spread = h == 0 ? 1 : exp(h),
                     .covariates = covariates,
                     .tilts = p->tilts.factors ? p->tilts.factors + k * p->law.decisions : NULL};
}

/* Takes the latent normal's mean from the set's residual. */
static void generalise(const nf_posterior *p, nf_latent latent, const double *precision,
                       const double *residual, nf_noise_set *set, nf_generalised_residual *u) {
  double mean[NF_MAX_DECISIONS] = {0};
  nf_latent_mean(&p->law, p->system->unknowns + p->system->means, latent, mean);
  for (int a = 0; a < set->decisions; a++) set->residual[a] = residual[a] - mean[a];
  nf_generalise_with_chance(set, precision, u);
}

void nf_generalise_latent(const nf_posterior *p, size_t k, size_t node, size_t component,
                          nf_noise_set *set, nf_generalised_residual *u, double *scales) {
  size_t d = p->law.decisions;
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  double precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  nf_latent latent = nf_latent_of(p, k);
  latent.component = component;
  latent.factor = nf_factor_at(p, k, node);
  double scale = latent.spread * p->scales[component];
  nf_latent_precision(p, d, k, component, scale, precision);
  nf_read_tilts(&p->tilts, d, k, component, scales);
  for (size_t a = 0; a < d; a++) scales[a] *= scale;
  (void)nf_noise_set_of(p->system, k, set, widths);
  generalise(p, latent, precision, set->residual, set, u);
}

void nf_posterior_begin(nf_posterior *p) {
  nf_read_components(&p->law, p->system->unknowns + p->system->means, p->chances, p->scales);
}

static void keep(const nf_generalised_residual *u, size_t d, size_t kinks, size_t room,
                 double *values) {
  for (size_t c = 0; c <= d; c++) {
    values[c] = u->value[c];
    values[d + 1 + c] = u->by_scale[c];
    for (size_t a = 0; a < d; a++) values[(2 + a) * (d + 1) + c] = u->by_residual[c * d + a];
    for (size_t j = 0; j < room; j++)
      values[(2 + d + j) * (d + 1) + c] = j < kinks ? u->by_width[j][c] : 0;
  }
  for (size_t j = 0; j < room; j++)
    values[(2 + d + room) * (d + 1) + j] = j < kinks ? u->chance_by_width[j] : 0;
}

/* Fills a member's records, and adds its log-likelihood at each node to `logs`. */
static void read_member(const nf_posterior *p, size_t member, size_t k, double *logs) {
  size_t d = p->law.decisions;
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  double residual[NF_MAX_DECISIONS] = {0};
  nf_noise_set set;
  nf_generalised_residual u;
  size_t kinks = (size_t)nf_noise_set_of(p->system, k, &set, widths);
  nf_latent latent = nf_latent_of(p, k);
  nf_copy(residual, set.residual, (int)d);
  double priors[NF_MOST_COMPONENTS]; /* π times the normaliser */
  for (size_t c = 0; c < p->law.components; c++) {
    double precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
    double scale = latent.spread * p->scales[c];
    nf_latent_precision(p, d, k, latent.component = c, scale, precision);
    priors[c] = p->chances[c] * nf_normaliser(&set, precision);
    for (size_t node = 0; node < p->nodes; node++) {
      nf_latent_record *record = nf_record_of(p, member, node, c);
      latent.factor = nf_factor_at(p, k, node);
      generalise(p, latent, precision, residual, &set, &u);
      *record = (nf_latent_record){u.log_chance, scale};
      keep(&u, d, kinks, p->system->r->kinks ? d : 0, record->values);
    }
  }
  for (size_t node = 0; node < p->nodes; node++) {
    double most = -INFINITY;
    double sum = 0;
    for (size_t c = 0; c < p->law.components; c++)
      most = fmax(most, nf_record_of(p, member, node, c)->share);
    for (size_t c = 0; c < p->law.components; c++) {
      nf_latent_record *record = nf_record_of(p, member, node, c);
      sum += record->share = priors[c] * (record->share == most ? 1 : exp(record->share - most));
    }
    for (size_t c = 0; c < p->law.components; c++) nf_record_of(p, member, node, c)->share /= sum;
    logs[node] += most + log(sum);
  }
}

/* With the nodes where they stand. */
static double integrate(nf_posterior *p, size_t group) {
  const uint32_t *members = p->members.members + p->members.start[group];
  const double *centre = p->centres + 2 * group;
  const double *prior = p->parts->evidence ? p->parts->evidence + 2 * p->system->r->rows[*members]
                                           : (const double[]){0, 1};
  double logs[NF_NODES] = {0};
  for (size_t node = 0; p->law.shared && node < NF_NODES; node++) {
    double f = p->factors[node] = centre[0] + centre[1] * abscissae[node];
    logs[node] =
        (abscissae[node] * abscissae[node] - (f - prior[0]) * (f - prior[0]) / prior[1]) / 2;
  }
  for (size_t i = 0; i < p->members.start[group + 1] - p->members.start[group]; i++)
    read_member(p, i, members[i], logs);
  p->weights[0] = 1;
  if (!p->law.shared) return logs[0];

  double most = -INFINITY;
  double sum = 0;
  for (size_t node = 0; node < NF_NODES; node++) most = fmax(most, logs[node]);
  for (size_t node = 0; node < NF_NODES; node++)
    sum += p->weights[node] = masses[node] * exp(logs[node] - most);
  for (size_t node = 0; node < NF_NODES; node++) p->weights[node] /= sum;
  return most + log(sum * centre[1] / sqrt(prior[1]));
}

double nf_posterior_find(nf_posterior *p, size_t group) {
  double *centre = p->centres + 2 * group;
  for (int turn = 0;; turn++) {
    double likelihood = integrate(p, group);
    if (!p->law.shared || p->pinned || !isfinite(likelihood)) return likelihood;
    double shift = nf_dot(p->weights, abscissae, NF_NODES);
    double squares = 0;
    for (size_t node = 0; node < NF_NODES; node++)
      squares += p->weights[node] * (abscissae[node] - shift) * (abscissae[node] - shift);
    /* A mean near the last node may lie far beyond it. */
    double ratio =
        fabs(shift) > abscissae[NF_NODES - 2] ? 1 : fmax(sqrt(squares), 1 / MOST_NARROWING);
    bool near = fabs(shift) < OFF_CENTRE && ratio < OFF_SCALE && ratio > 1 / OFF_SCALE;
    centre[0] += centre[1] * shift;
    centre[1] *= ratio;
    if (near || turn == MOST_CENTRINGS) return likelihood;
  }
}

static double uniform(uint32_t word) {
  return (word + 0.5) * 0x1p-32;
}

static void draw_member(const nf_posterior *p, size_t member, size_t k, size_t node,
                        double *noise) {
  size_t d = p->law.decisions;
  size_t row = p->system->r->rows[k];
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  double normals[NF_MAX_DECISIONS] = {0};
  uint32_t words[4];
  nf_noise_set set;
  nf_generalised_residual u;
  size_t component = 0;
  nf_philox(1, DRAW_STREAM, row, words);
  double left = uniform(words[1]);
  while (component + 1 < p->law.components &&
         (left -= nf_record_of(p, member, node, component)->share) > 0)
    component++;

  (void)nf_noise_set_of(p->system, k, &set, widths);
  nf_copy(noise + row * d, set.residual, (int)d);
  nf_generalise_latent(p, k, node, component, &set, &u, (double[NF_MAX_DECISIONS]){0});
  nf_draw_run(1, DRAW_STREAM + 1 + row, NF_NORMAL, 0, d, normals);
  for (size_t j = 0; j < (size_t)set.count; j++) {
    double point = nf_normal_within((set.lower[j] - u.centre[j]) / u.deviation[j],
                                    (set.upper[j] - u.centre[j]) / u.deviation[j], normals[j]);
    nf_add_scaled(noise + row * d, u.centre[j] + u.deviation[j] * point, set.normals[j], (int)d);
  }
}

void nf_posterior_draw(nf_posterior *p, double *noise) {
  for (size_t g = 0; g < p->groups; g++) {
    const uint32_t *members = p->members.members + p->members.start[g];
    uint32_t words[4];
    size_t node = 0;
    (void)nf_posterior_find(p, g);
    nf_philox(1, DRAW_STREAM, p->system->r->rows[*members], words);
    double left = uniform(words[0]);
    while (node + 1 < p->nodes && (left -= p->weights[node]) > 0) node++;
    for (size_t i = 0; i < p->members.start[g + 1] - p->members.start[g]; i++)
      draw_member(p, i, members[i], node, noise);
  }
}
