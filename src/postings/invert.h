/*
 * invert.h
 *	  Turning some sparse vectors into an inverted file.
 *
 * An inverted file is a sequence of 32-bit words, in five parts:
 *
 * nodes		for each slot, the number that its row was added under
 * norms		for each slot, if the metric uses them
 * fences		the dimension of every ANNK_FENCE_LISTS-th posting list
 * dictionary	an AnnkPostingList for each, by ascending dimension, and one
 *				more whose "start" is the number of postings
 * postings		the lists, one after another, each by ascending slot
 */
#ifndef ANNK_POSTINGS_INVERT_H
#define ANNK_POSTINGS_INVERT_H

#include "base/arena.h"
#include "postings/overlap.h"

/* Fewer make the fences longer to search, and more the dictionary.  A guess. */
#define ANNK_FENCE_LISTS 32

/* An outlier has one posting, in the list of this dimension, and no other. */
#define ANNK_OUTLIER_DIMENSION ((uint32_t) ANNK_MAX_SPARSE_LENGTH)

typedef struct AnnkPostingList
{
	uint32_t dimension;
	uint32_t start; /* among the postings */
	float greatest; /* magnitude of any of its postings' weights */
} AnnkPostingList;

#define ANNK_LIST_WORDS (sizeof(AnnkPostingList) / sizeof(uint32_t))

/* All that must be known of an inverted file to read it. */
typedef struct AnnkFileShape
{
	uint32_t slots;
	uint32_t lists;
	uint32_t postings;
} AnnkFileShape;

/* The words at which the parts begin.  The nodes begin at 0. */
typedef struct AnnkFileParts
{
	uint64_t norms;
	uint64_t fences;
	uint64_t dictionary;
	uint64_t postings;
	uint64_t end;
} AnnkFileParts;

extern AnnkFileParts annk_file_parts(AnnkMetric metric, AnnkFileShape shape);

typedef struct AnnkInverter
{
	AnnkMetric metric;
	AnnkFileShape shape; /* "lists" is known only after the sort */
	uint32_t nonzeros;   /* of the rows added */
	uint32_t most_slots;
	uint32_t most_nonzeros;
	uint32_t dimension_bits; /* the OR of all the dimensions */
	uint32_t *nodes;
	float *norms;
	uint64_t *entries; /* each a dimension over a posting */
	uint64_t *spare;
	uint32_t *counts;
} AnnkInverter;

extern size_t annk_inverter_memory(uint32_t slots, uint32_t nonzeros);

/* Starts empty, with room for so many rows and non-zeros in all. */
extern void annk_inverter_init(AnnkInverter *inverter, AnnkMetric metric,
							   uint32_t slots, uint32_t nonzeros,
							   AnnkArena arena);
extern void annk_inverter_clear(AnnkInverter *inverter);

static inline bool
annk_inverter_has_room(const AnnkInverter *inverter, uint32_t slots,
					   uint32_t nonzeros)
{
	return slots <= inverter->most_slots - inverter->shape.slots &&
		   nonzeros <= inverter->most_nonzeros - inverter->nonzeros;
}

/* Gives the row the next slot.  There must be room. */
extern void annk_inverter_add(AnnkInverter *inverter, uint32_t node,
							  const AnnkSparseVector *vector);

/* Completes the shape.  No row may be added afterwards. */
extern void annk_inverter_sort(AnnkInverter *inverter);

/* Takes the next words of a file. */
typedef void (*AnnkWordSink)(void *arg, const void *words, size_t count);

/* Passes on the whole file of a sorted inverter. */
extern void annk_inverter_write(AnnkInverter *inverter, AnnkWordSink sink,
								void *arg);

#endif /* ANNK_POSTINGS_INVERT_H */
