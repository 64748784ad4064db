/* Whether `auto` takes a GPU. The choice rests on the job and the hardware alone, so that a job
 * gives the same bytes whatever the threads and the load. */
#ifndef NF_ENGINE_CHOICE_H
#define NF_ENGINE_CHOICE_H

#include "kernels/backend.h"

typedef struct {
  char name[64];
  double rate; /* its peak, in multiply-adds of doubles a second; 0 if the driver does not say */
  int single_to_double;
} nf_card;

/* Asks the driver, which makes no context. False if there is no such card. */
bool nf_describe_card(int device, nf_card *card);

/* The cards that the driver offers; 0 without one. */
int nf_gpu_count(void);
bool nf_has_driver(void);

/* Roughly the multiply-adds of all the replicates. */
double nf_work(const nf_problem *problem, size_t replicates);

/* The same for one block in one replicate. */
double nf_block_work(const nf_block *block, nf_noise_structure structure, int iterations);

/* The peak of the cores that a job can count on, whatever it is given. */
double nf_processor_rate(void);

typedef struct {
  bool takes_gpu;
  char reason[200];
} nf_choice;

/* `describe` is called only if some card could save time. */
nf_choice nf_choose_device(double work, double processor_rate,
                           bool (*describe)(int device, nf_card *card), int device);

#endif
