/*
 * key_values.h
 *	  Evaluating a plan's key conditions into the keys that a scan searches.
 */
#ifndef ANNK_PLAN_KEY_VALUES_H
#define ANNK_PLAN_KEY_VALUES_H

#include "nodes/execnodes.h"

#include "common/keys.h"

typedef struct AnnkKeyValues AnnkKeyValues;

/* Takes those fields of an AnnkKeyClauses.  Returns NULL for no condition. */
extern AnnkKeyValues *annk_key_values_init(PlanState *node, Relation index,
										   uint32 columns, List *conditions);

/*
 * Returns the keys, in the context's per-tuple memory, or NULL if all must be
 * searched.
 */
extern const AnnkKeySet *annk_key_values_evaluate(AnnkKeyValues *values,
												  ExprContext *context);

#endif /* ANNK_PLAN_KEY_VALUES_H */
