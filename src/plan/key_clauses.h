/*
 * key_clauses.h
 *	  Recognising the conditions that tell which tenants a scan wants.
 */
#ifndef ANNK_PLAN_KEY_CLAUSES_H
#define ANNK_PLAN_KEY_CLAUSES_H

#include "nodes/pathnodes.h"

/*
 * At most one *key condition* for each column.  It is "column = value", "column
 * = ANY (array)", "column IS NULL", or an OR of those, with the column on the
 * left.  It only chooses what to search: its filter still runs on each row.
 */
typedef struct AnnkKeyClauses
{
	uint32 columns;   /* a bit for each that has one */
	List *conditions; /* in the order of the columns */
	List *filters;    /* the RestrictInfos that are no more than those */
	double values;    /* the combinations that they should allow */
} AnnkKeyClauses;

/* "filters" are RestrictInfos that every row of the scan must pass. */
extern AnnkKeyClauses annk_match_keys(PlannerInfo *root, IndexOptInfo *index,
									  List *filters);

#endif /* ANNK_PLAN_KEY_CLAUSES_H */
