/* Which rows may be dependent, judged by the data's shape. docs/method.md has the rules.
 */
#ifndef NF_INFERENCE_ROBUST_DEPENDENCE_H
#define NF_INFERENCE_ROBUST_DEPENDENCE_H

#include "base/numbering.h"
#include "base/text.h"
#include "game/view.h"
#include "table/panel.h"

typedef enum {
  NF_BY_CLUSTER,
  NF_BY_OTHER_CLUSTER,
  NF_BY_GROUP,
  NF_BY_PLAYER,
  NF_BY_PERIOD,
  NF_BY_ROW,
  NF_BY_COMPONENT,
  NF_AS_SERIES,
  NF_BY_DISTANCE,
  NF_SPLIT_KINDS
} nf_split_kind;

/* Observations in parts that are independent; or, for a series, in its periods. */
typedef struct {
  nf_split_kind kind;
  size_t count, degrees;
  uint32_t *part;  /* [observations] */
  uint32_t *label; /* [count]: what all blocks call the part */
  /* By distance, the parts are players, and each may depend on those within `radius` links. */
  nf_members near;
  size_t radius;
} nf_split;

/* With no way, no variance exists. With two, the first has more degrees of freedom, and `overlap`
 * holds what both count: the cells that they share, or the players of a series. */
typedef struct {
  int ways;
  nf_split way[2], overlap;
} nf_dependence;

typedef struct {
  const nf_panel *panel;
  bool ordered;     /* the user gave the periods an order */
  uint32_t *period; /* [rounds]: rounds at one time share it, and it rises with that order */
  uint32_t *group;  /* [rounds]: rounds that share a player, directly or through others, share it */
  /* [players]: those who meet in sum_by() or over links, directly or through others, share it; or
   * NULL */
  uint32_t *component;
  double half_life; /* and the rounds' ages, as in the game */
  const double *age;
  const nf_levels *levels; /* [parameters] */
} nf_panel_structure;

/* Of the first `rounds`. Both are false if memory ran out. */
bool nf_panel_structure_find(const nf_game_view *view, size_t rounds, nf_arena *arena,
                             nf_panel_structure *structure);
/* Of the observations at these rows and ascending rounds. */
bool nf_dependence_of(const nf_panel_structure *structure, const uint32_t *rows,
                      const uint32_t *rounds, size_t count, nf_arena *arena,
                      nf_dependence *dependence);

/* The same observations as one series, whatever else they are. */
bool nf_series_of(const nf_panel_structure *structure, const uint32_t *rows, const uint32_t *rounds,
                  size_t count, nf_arena *arena, nf_split *series);

/* The label of a row's part. */
uint32_t nf_part_label(const nf_panel_structure *structure, nf_split_kind kind, size_t row,
                       size_t round);

/* "a jackknife over the 8 declared clusters", and why. It reads only kinds, counts and degrees. */
void nf_dependence_describe(const nf_dependence *dependence, nf_text *out);

#endif
