/*
 * word_test.h
 *	  Testing the words of one included column, a strip at a time.
 */
#ifndef ANNK_SCAN_WORD_TEST_H
#define ANNK_SCAN_WORD_TEST_H

#include "common/intervals.h"
#include "kernels/kernels.h"
#include "store/strips.h"

/* Past this many boxes, searching the intervals is quicker.  A guess. */
#define ANNK_MAX_BOXES 16

/* The values whose first word is in one range, and whose second in another. */
typedef struct AnnkWordBox
{
	AnnkWordRange first;
	AnnkWordRange second;
} AnnkWordBox;

typedef struct AnnkWordTest
{
	int word;   /* the column's first */
	bool nulls; /* does NULL pass? */

	AnnkWordRange hull; /* holds the first word of each value that passes */
	bool hull_is_exact;

	/* The values that pass are those in any box, or if there is none, these. */
	int box_count;
	AnnkWordBox boxes[ANNK_MAX_BOXES];
	AnnkIntervals intervals;
} AnnkWordTest;

/*
 * A test for the values in a normalised set.  As in annk_words_of(), the first
 * word is the high half.  If the column has no second, each interval must take
 * in all the low halves.
 */
extern AnnkWordTest annk_word_test_of_intervals(int word, bool nulls,
												const AnnkIntervals *set);

/* A test for the words that have all the bits of any of the masks. */
extern AnnkWordTest annk_word_test_of_masks(int word, const uint32 *masks,
											int count);

/*
 * Clears the bits of the nodes that fail.  "masks" are for "count" consecutive
 * strips, from that of the node "first".
 */
extern void annk_word_test_strips(const AnnkWordTest *test, AnnkStore *store,
								  uint32 first, uint32 count, uint64 *masks);

/* Keeps the nodes that pass, in their order, and returns how many. */
extern int annk_word_test_nodes(const AnnkWordTest *test, AnnkStore *store,
								uint32 *nodes, int count);

#endif /* ANNK_SCAN_WORD_TEST_H */
