#include "fit/parameter_list.h"

nf_parameter_list nf_list_all_parameters(const nf_sample *sample, nf_arena *arena) {
  nf_estimate game = {.sample = sample};
  size_t total = 0;
  for (size_t fit = 0; fit <= nf_count_equations(sample); fit++)
    total += nf_parameter_total(&nf_estimate_for(&game, fit)->sample->system);
  nf_parameter_list list = {0, NF_NEW(arena, nf_listed_parameter, total)};
  for (int effects = 0; effects < 2; effects++) {
    for (size_t fit = 0; fit <= nf_count_equations(sample); fit++) {
      const nf_system *system = &nf_estimate_for(&game, fit)->sample->system;
      size_t columns = nf_parameter_total(system) - nf_effect_total(system);
      size_t end = effects ? nf_parameter_total(system) : columns;
      const nf_label **labels = nf_list_labels(system, arena);
      if (arena->failed) return (nf_parameter_list){0};
      for (size_t i = effects ? columns : 0; i < end; i++)
        list.items[list.count++] = (nf_listed_parameter){labels[i], fit};
      nf_arena_release(arena, labels);
    }
  }
  return list;
}
