/*
 * bits.h
 *	  Bit strings: how they are stored, their floats, and their scores.
 *
 * Hamming distance is the squared distance between vectors of zeros and ones.
 * Jaccard distance nearly follows it once those are normalised.  So lists and
 * edges are built from such floats, as for any vector.  But a search needs no
 * code of them, as the bits themselves are smaller, quicker and exact.
 */
#ifndef ANNK_QUANTIZE_BITS_H
#define ANNK_QUANTIZE_BITS_H

#include "quantize/code.h"

/*
 * Up to so many bits have a dimension each.  Longer strings are *folded*: they
 * get one more dimension for each further 64 bits, and the bits that share a
 * dimension are added with random signs.  That keeps a squared distance to
 * within about 4%, which is as near as a code of 2 bits does.
 */
#define ANNK_UNFOLDED_BITS 1024

/* The dimensions of the floats of a string of that length. */
static inline int
annk_bits_dims(int length)
{
	if (length <= ANNK_UNFOLDED_BITS)
		return length;
	return ANNK_UNFOLDED_BITS + (length - ANNK_UNFOLDED_BITS + 63) / 64;
}

/* Strings are stored with zeros up to a multiple of 64 bits. */
static inline int
annk_bits_bytes(int dims)
{
	if (dims <= ANNK_UNFOLDED_BITS)
		return (dims + 63) / 64 * 8;
	return ANNK_UNFOLDED_BITS / 8 + (dims - ANNK_UNFOLDED_BITS) * 8;
}

/* Folding multiplies no squared distance by more than this. */
extern int annk_bits_per_dimension(int dims);

/*
 * Writes the "dims" floats of a stored string.  If they are "normalised", a
 * string of zeros gets a direction that is far from every other string's.
 */
extern void annk_bits_to_floats(const uint8_t *bits, int dims, bool normalised,
								float *floats);

/* The scores of stored strings against a query's: exact, but for rounding. */
extern void annk_bits_scores(const AnnkSpace *space, const uint8_t *query,
							 const uint8_t *const *strings, int count,
							 float *scores);

/*
 * What annk_probe_estimate() is to codes, for a probe that has bits.  The score
 * of each string is lowered a little, by an amount that depends on its bits.
 * A walk takes equal scores for duplicates, and here most would not be.
 */
extern void annk_bits_estimate(const AnnkProbe *probe,
							   const uint8_t *const *strings, int count,
							   float *scores, float *errors);

/*
 * Of "count" strings that lie one after another and are numbered from "first",
 * stores the numbers of those within a distance.  Returns how many there are.
 */
extern int annk_bits_within(const AnnkProbe *probe, double distance,
							const uint8_t *strings, uint32_t first, int count,
							uint32_t *within);

#endif /* ANNK_QUANTIZE_BITS_H */
