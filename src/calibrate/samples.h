/*
 * samples.h
 *	  The queries on which an index is calibrated.
 */
#ifndef ANNK_CALIBRATE_SAMPLES_H
#define ANNK_CALIBRATE_SAMPLES_H

#include "base/random.h"
#include "calibrate/near_duplicates.h"
#include "common/column.h"

/* One more than the deepest curve needs shows whether the last is tied. */
#define ANNK_SAMPLE_NEIGHBOURS 101

/*
 * An index keeps at most so many of the user's queries, which is about as many
 * samples as it draws by itself.  With fewer than enough, the margin for luck
 * would cost more than they save, and they are only added to its own.  A guess.
 */
#define ANNK_MAX_QUERIES 800
#define ANNK_ENOUGH_QUERIES 50

typedef enum AnnkSampleKind
{
	ANNK_SAMPLE_QUERY,    /* one that the user gave */
	ANNK_SAMPLE_ROW,      /* like a new version of a stored row */
	ANNK_SAMPLE_LONE_ROW, /* like a new row: hides near duplicates too */
	ANNK_SAMPLE_BLEND,    /* a mix of two or three rows */
	ANNK_SAMPLE_FOREIGN   /* in a random direction, unlike any row */
} AnnkSampleKind;

typedef struct AnnkNeighbour
{
	float score;
	uint32 node;
} AnnkNeighbour;

typedef struct AnnkSample
{
	float *point; /* NULL if none could be drawn */
	uint8 *bits;  /* NULL unless it is a bit string; in the same chunk */
	int near_duplicate_count;

	/* Nodes that count as not being in the index, ascending. */
	int hidden_count;
	uint32 *hidden;

	/* Its true neighbours, nearest first; see ground_truth.h. */
	int wanted; /* at most ANNK_SAMPLE_NEIGHBOURS */
	int count;
	AnnkNeighbour *neighbours;
} AnnkSample;

typedef struct AnnkSampler
{
	AnnkStore *store;
	const AnnkSpace *space;
	AnnkColumn column;
	AnnkNearFinder *finder;
	void *elements; /* room for a stored vector */
	float *floats;  /* and for the same as floats */
	double *mean;   /* of some rows; NULL until it is needed */

	/* The user's queries, if they are not to be read from the index. */
	const char *queries;
} AnnkSampler;

/* For a trained index.  Allocates in the current memory context. */
extern void annk_sampler_init(AnnkSampler *sampler, AnnkStore *store,
							  const AnnkSpace *space);

/*
 * Draws a sample, with no neighbours yet, in the current memory context.  Of
 * the user's queries it takes the one of that number; other kinds go by
 * "random".
 */
extern AnnkSample annk_sample_draw(AnnkSampler *sampler, AnnkSampleKind kind,
								   uint32 number, AnnkRandom *random);

/* The ANNK_SAMPLE_LONE_ROW of a given node. */
extern AnnkSample annk_sample_of_row(AnnkSampler *sampler, uint32 node);

/* Reads a node's point, or returns false if its vector has none. */
extern bool annk_sampler_point(AnnkSampler *sampler, uint32 node, float *point);

/* The probe's true score of the row that was last so read. */
extern float annk_sampler_score(const AnnkSampler *sampler,
								const AnnkProbe *probe, const float *point);

extern bool annk_sample_hides(const AnnkSample *sample, uint32 node);

#endif /* ANNK_CALIBRATE_SAMPLES_H */
