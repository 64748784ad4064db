/* Taking jobs from the queue to workers, and their outcomes to the store. */
#ifndef NF_SERVICE_SLOTS_H
#define NF_SERVICE_SLOTS_H

#include "service/service.h"

bool nf_slots_start(nf_service *service, nf_error *error);
void nf_slots_wake(nf_service *service);
/* Kills the worker of this job, or with NULL all workers. */
void nf_slots_interrupt(nf_service *service, const char *id);
void nf_slots_add_progress(nf_service *service, nf_arena *arena, pb_job_info *info);
void nf_slots_join(nf_service *service);

#endif
