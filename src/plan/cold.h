/*
 * cold.h
 *	  What it does to a search's cost that the table may not fit in memory.
 */
#ifndef ANNK_PLAN_COLD_H
#define ANNK_PLAN_COLD_H

#include "nodes/pathnodes.h"

typedef struct AnnkRivalry
{
	const IndexOptInfo *index;
	bool is_exact; /* so the index is read in order */

	const Path *rival;
	double rival_microseconds; /* with data in cache */
	double detoasted_rows;     /* whose vectors it reads from out of line */
} AnnkRivalry;

/*
 * The rival's time, reads included, over the factor by which reads slow the
 * index.  That is what to hold the index's times in cache against.
 */
extern double annk_cold_rival_microseconds(const AnnkRivalry *rivalry);

#endif /* ANNK_PLAN_COLD_H */
