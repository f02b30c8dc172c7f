/*
 * bits.c
 *	  The floats and the scores of bit strings.
 */
#include "quantize/bits.h"

#include <float.h>
#include <math.h>

#include "base/random.h"
#include "kernels/kernels.h"

/* Strings that are compared at a time.  It only sizes arrays on the stack. */
#define BATCH 64

/*
 * The most that is taken off a score to break ties, as a share of it.  Half of
 * a float's precision goes to that.
 */
#define TIE_BREAK 0x1p-12f

/* ---- Floats ---- */

/* A long string is folded in laps of so many bytes. */
static int
lap_bytes(int dims)
{
	return dims / 8;
}

int
annk_bits_per_dimension(int dims)
{
	if (dims <= ANNK_UNFOLDED_BITS)
		return 1;
	return (annk_bits_bytes(dims) + lap_bytes(dims) - 1) / lap_bytes(dims);
}

/* The signs are part of the format. */
static void
fold(const uint8_t *bits, int dims, float weight, float *floats)
{
	int bytes = annk_bits_bytes(dims);
	int lap = lap_bytes(dims);
	AnnkRandom random = {0};

	for (int first = 0; first < bytes; first += lap)
	{
		int count = bytes - first < lap ? bytes - first : lap;
		uint8_t added[ANNK_MAX_DIMENSIONS / 8];
		uint8_t subtracted[ANNK_MAX_DIMENSIONS / 8];
		uint64_t signs = 0;

		for (int i = 0; i < count; i++)
		{
			signs = i % 8 == 0 ? annk_random_next(&random) : signs >> 8;
			added[i] = bits[first + i] & (uint8_t) ~signs;
			subtracted[i] = bits[first + i] & (uint8_t) signs;
		}
		annk_kernels->add_bits(added, 8 * count, weight, floats);
		annk_kernels->add_bits(subtracted, 8 * count, -weight, floats);
	}
}

static int
count_set_bits(const uint8_t *bits, int dims)
{
	AnnkBitCounts counts;

	annk_kernels->compare_bits(bits, &bits, 1, annk_bits_bytes(dims), true,
							   &counts);
	return counts.common;
}

void
annk_bits_to_floats(const uint8_t *bits, int dims, bool normalised,
					float *floats)
{
	int squared_norm = normalised ? count_set_bits(bits, dims) : 1;

	if (squared_norm == 0)
	{
		for (int i = 0; i < dims; i++)
			floats[i] = -1 / sqrtf((float) dims);
		return;
	}

	memset(floats, 0, dims * sizeof(float));
	if (dims <= ANNK_UNFOLDED_BITS)
		annk_kernels->add_bits(bits, dims, 1 / sqrtf((float) squared_norm),
							   floats);
	else
		fold(bits, dims, 1 / sqrtf((float) squared_norm), floats);
}

/* ---- Scores ---- */

/* Scores at most BATCH strings, and leaves their counts. */
static inline void
score_batch(const AnnkSpace *space, const uint8_t *query,
			const uint8_t *const *strings, int count,
			AnnkBitCounts *restrict counts, float *restrict scores)
{
	bool per_union = annk_metrics[space->metric].per_union;
	float factor = (float) (space->scale * space->scale);

	annk_kernels->compare_bits(query, strings, count,
							   annk_bits_bytes(space->dims), per_union, counts);
	for (int i = 0; i < count && !per_union; i++)
		scores[i] = factor * counts[i].differing;

	/* This is the metric's score_of(), with its fractions cancelled. */
	for (int i = 0; i < count && per_union; i++)
	{
		int sizes = counts[i].differing + 2 * counts[i].common;
		int both_empty = sizes == 0;

		scores[i] = 2 * factor * (float) (counts[i].differing + both_empty) /
					(float) (sizes + both_empty);
	}
}

void
annk_bits_scores(const AnnkSpace *space, const uint8_t *query,
				 const uint8_t *const *strings, int count, float *scores)
{
	AnnkBitCounts counts[BATCH];

	for (int first = 0; first < count; first += BATCH)
		score_batch(space, query, strings + first,
					count - first < BATCH ? count - first : BATCH, counts,
					scores + first);
}

/* From 1/4096 to 1, so that rounding never lifts a score above the truth. */
static inline float
share_from(uint32_t checksum)
{
	return (float) (int32_t) ((checksum * 0x9E3779B1u >> 20) + 1) * 0x1p-12f;
}

void
annk_bits_estimate(const AnnkProbe *probe, const uint8_t *const *strings,
				   int count, float *scores, float *errors)
{
	AnnkBitCounts counts[BATCH];

	for (int first = 0; first < count; first += BATCH)
	{
		int batch = count - first < BATCH ? count - first : BATCH;

		score_batch(probe->space, probe->bits, strings + first, batch, counts,
					scores + first);
		for (int i = 0; i < batch; i++)
		{
			float most = TIE_BREAK * scores[first + i];

			scores[first + i] -= most * share_from(counts[i].checksum);
			errors[first + i] = most + FLT_MIN;
		}
	}
}

/* As pgvector's operators give it. */
static inline double
distance_of(AnnkBitCounts counts, bool per_union)
{
	if (!per_union)
		return counts.differing;
	if (counts.common == 0)
		return 1;
	return 1 - counts.common / (double) (counts.common + counts.differing);
}

int
annk_bits_within(const AnnkProbe *probe, double distance,
				 const uint8_t *strings, uint32_t first, int count,
				 uint32_t *within)
{
	bool per_union = annk_metrics[probe->space->metric].per_union;
	int bytes = annk_bits_bytes(probe->space->dims);
	int found = 0;

	for (int done = 0; done < count; done += BATCH)
	{
		int batch = count - done < BATCH ? count - done : BATCH;
		const uint8_t *pointers[BATCH];
		AnnkBitCounts counts[BATCH];

		for (int i = 0; i < batch; i++)
			pointers[i] = strings + (size_t) (done + i) * bytes;
		annk_kernels->compare_bits(probe->bits, pointers, batch, bytes,
								   per_union, counts);
		for (int i = 0; i < batch; i++)
		{
			within[found] = first + done + i;
			found += distance_of(counts[i], per_union) <= distance;
		}
	}
	return found;
}
