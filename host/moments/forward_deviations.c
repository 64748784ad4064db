#include "moments/forward_deviations.h"

#include "kernels/common/small.h"
#include "numerics/dense.h"

enum { MOST_TERMS = NF_MAX_DECISIONS + 1 };

static void rotate(double *kept, double *row, size_t count, double cosine, double sine) {
  for (size_t i = 0; i < count; i++) {
    double old = kept[i];
    kept[i] = cosine * old + sine * row[i];
    row[i] = cosine * row[i] - sine * old;
  }
}

static bool keeps_players(const nf_deviations *f, const nf_factor *factor) {
  for (size_t k = 0; k < f->r->observations; k++) {
    if (factor->level[k] != factor->level[f->players.first[f->players.of[k]]]) return false;
  }
  return true;
}

/* The players' own terms that are not a constant, each in the first decision that has it. */
static size_t list_slopes(const nf_deviations *f, const double *constant, const double **terms) {
  const nf_effects *effects = f->r->effects;
  int n = (int)f->r->observations;
  size_t count = 0;
  for (size_t i = 0; effects && i < effects->factor_count && count == 0; i++) {
    const nf_factor *factor = &effects->factors[i];
    for (size_t t = 0;
         factor->levels >= f->players.count && t < factor->width && keeps_players(f, factor); t++) {
      const double *x = effects->terms[factor->terms[t]].x;
      for (int a = 1; a < f->r->decisions && nf_max_abs(x, (size_t)n) == 0; a++) x += n;
      if (pow(nf_dot(x, constant, n), 2) <
          (1 - 1e-9) * nf_dot(x, x, n) * nf_dot(constant, constant, n))
        terms[count++] = x;
    }
  }
  return count;
}

/* A QR factorization of the player's terms, which takes in its rows from the last to the first. */
static void factor_player(const nf_deviations *f, const double **terms, size_t m, size_t player) {
  double triangle[MOST_TERMS][MOST_TERMS];
  for (size_t i = 0; i < f->members.start[player + 1] - f->members.start[player]; i++) {
    size_t k = f->members.members[f->members.start[player + 1] - 1 - i];
    double row[MOST_TERMS];
    for (size_t t = 0; t < m; t++) row[t] = terms[t][k];
    for (size_t j = 0; j < nf_smaller(i, m); j++) {
      double *rotation = f->rotations + 2 * (k * m + j);
      double length = copysign(hypot(triangle[j][j], row[j]), triangle[j][j]);
      rotation[0] = length != 0 ? triangle[j][j] / length : 1;
      rotation[1] = length != 0 ? row[j] / length : 0;
      rotate(triangle[j] + j, row + j, m - j, rotation[0], rotation[1]);
    }
    if (i < m) nf_copy(triangle[i], row, (int)m);
  }
}

bool nf_deviations_create(const nf_panel *panel, const nf_residuals *r, nf_arena *arena,
                          nf_deviations *f) {
  size_t n = r->observations;
  *f = (nf_deviations){.r = r};
  uint64_t *keys = NF_NEW(arena, uint64_t, n);
  double *constant = NF_NEW(arena, double, n);
  for (size_t k = 0; k < n && !arena->failed; k++) {
    keys[k] = panel->player[r->rows[k]];
    constant[k] = nf_root_weight(r, k);
  }
  if (arena->failed || !nf_number_keys(keys, n, arena, &f->players)) return false;
  const double *terms[MOST_TERMS] = {constant};
  size_t width = f->width = 1 + list_slopes(f, constant, terms + 1);
  f->rotations = NF_MATRIX(arena, n * f->width, 2);
  if (!f->rotations || !nf_list_members(f->players.of, n, f->players.count, arena, &f->members))
    return false;
  for (size_t player = 0; player < f->players.count; player++)
    factor_player(f, terms, width, player);
  return true;
}

void nf_subtract_earlier(const nf_deviations *f, double *column) {
  for (size_t player = 0; player < f->players.count; player++) {
    double sum = 0;
    double count = 0;
    for (size_t i = f->members.start[player]; i < f->members.start[player + 1]; i++) {
      size_t k = f->members.members[i];
      double value = column[k] / nf_root_weight(f->r, k);
      column[k] = count > 0 ? nf_root_weight(f->r, k) * (value - sum / count) : 0;
      sum += value;
      count++;
    }
  }
}

void nf_instrument_deviations(const nf_deviations *f, double *column) {
  for (size_t player = 0; player < f->players.count; player++) {
    const uint32_t *last = f->members.members + f->members.start[player + 1] - 1;
    size_t count = f->members.start[player + 1] - f->members.start[player];
    for (size_t i = 0; i < nf_smaller(count, f->width); i++) column[*(last - i)] = 0;
    for (size_t i = count; i-- > 0;) {
      for (size_t j = nf_smaller(i, f->width), k = *(last - i); j-- > 0;) {
        const double *rotation = f->rotations + 2 * (k * f->width + j);
        rotate(column + *(last - j), column + k, 1, rotation[0], -rotation[1]);
      }
    }
  }
}

void nf_deviate_forward(const nf_deviations *f, double *matrix, size_t columns) {
  for (size_t player = 0; player < f->players.count; player++) {
    const uint32_t *last = f->members.members + f->members.start[player + 1] - 1;
    for (size_t i = 0; i < f->members.start[player + 1] - f->members.start[player]; i++) {
      for (size_t j = 0, k = *(last - i); j < nf_smaller(i, f->width); j++) {
        const double *rotation = f->rotations + 2 * (k * f->width + j);
        rotate(matrix + *(last - j) * columns, matrix + k * columns, columns, rotation[0],
               rotation[1]);
      }
    }
  }
}
